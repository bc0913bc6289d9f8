import axios from 'axios';
import { retry } from 'undaunted';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch } from 'undaunted/fetch';
import { retryInterceptor } from 'undaunted/undici';
import { Agent, request } from 'undici';

async function main(url) {
  const options = { initialDelay: 1 };
  const api = axios.create({ proxy: false });
  attachRetry(api, options);
  const dispatcher = new Agent().compose(retryInterceptor(options));
  const statuses = [
    (await retry(() => axios.get(url, { proxy: false }), options)).status,
    (await api.get(url)).status,
    (await wrapFetch(fetch, options)(url)).status,
    (await request(url, { dispatcher })).statusCode,
  ];
  console.log(statuses.join(' '));
}

main(process.argv[2]);
