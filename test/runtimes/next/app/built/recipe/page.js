import { perform } from '../../../perform.js';

export default function Page() {
  return perform({ via: 'recipe', url: `${process.env.UPSTREAM}/recipe` });
}
