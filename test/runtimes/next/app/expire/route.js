import { revalidateTag } from 'next/cache';

export function POST({ nextUrl }) {
  revalidateTag(nextUrl.searchParams.get('tag'), { expire: 0 });
  return new Response();
}
