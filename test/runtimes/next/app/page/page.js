import { decode, perform } from '../../perform.js';

export default async function Page({ searchParams }) {
  return perform(decode((await searchParams).job));
}
