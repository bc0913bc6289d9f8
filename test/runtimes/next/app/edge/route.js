import { decode, perform } from '../../perform.js';

export const GET = async ({ nextUrl }) =>
  new Response(await perform(decode(nextUrl.searchParams.get('job'))));

export const runtime = 'edge';
