import { perform } from './perform.js';

export default {
  fetch: async (request) => new Response(await perform(await request.json())),
};
