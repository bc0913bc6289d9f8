import axios from 'axios';
import { attachRetry } from 'undaunted/axios';

const api = axios.create({ retry: 2 });
export const detach: () => void = attachRetry(api, { maxRetries: 5 });
attachRetry(axios);

api.get('/', { retry: false });
api.post('/', {}, { retry: { idempotencyKey: true } });
api.interceptors.request.use((config) => ({ ...config, retry: config.retry ?? 1 }));
// @ts-expect-error: not an override
api.get('/', { retry: 'twice' });
// @ts-expect-error: not an instance
attachRetry({});
