import { attachRetry } from 'undaunted/axios';
import { http } from './wrapper.js';

attachRetry(http.axiosRef);
http.get('/', { retry: { maxRetries: 2 } });
// @ts-expect-error: not an override
http.get('/', { retry: 'twice' });
