import { decode, perform } from '../../../perform.js';

// Each page is made at its first visit, and regenerated when its data is stale.
export const generateStaticParams = () => [];

export default async function Page({ params }) {
  return perform(decode((await params).job.join('')));
}
