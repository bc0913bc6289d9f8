import axios from 'axios';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch } from 'undaunted/fetch';
import { retryInterceptor } from 'undaunted/undici';
import { Agent, request } from 'undici';

// Only the key of each request allows a retry.
async function main(url: string): Promise<void> {
  const options = { maxRetries: 0, initialDelay: 1 };
  const api = axios.create({ proxy: false });
  attachRetry(api, options);
  const dispatcher = new Agent().compose(retryInterceptor(options));
  const statuses: number[] = [
    (await api.get(url, { retry: 1 })).status,
    (await wrapFetch(options)(url, { retry: 1 })).status,
    (await request(url, { dispatcher, retry: 1 })).statusCode,
  ];
  console.log(statuses.join(' '));
}

main(process.argv[2]);
