import { perform } from '../../../perform.js';

export default function Page() {
  return perform({ via: 'global', url: `${process.env.UPSTREAM}/global` });
}
