import { retryInfo } from 'undaunted';
import { wrapFetch } from 'undaunted/fetch';

const response = await wrapFetch({ initialDelay: 1 })(process.argv[2]);
console.log(`${response.status} ${retryInfo(response).attempts}`);
