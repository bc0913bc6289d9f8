// Gives every attempt the same whole body: the caller's own, a replay, or a factory's.
import { retryLimit } from '../core/options.js';
import { check } from '../core/validate.js';
import { isObject, noop } from '../core/values.js';
import type { HttpCall } from '../http/call.js';
import type { Upload, UploadCopy } from '../http/exchange.js';
import { isOneShot, isWebStream } from '../http/messages/bytes.js';
import { uuid } from '../http/messages/uuid.js';
import { isLegacyForm, legacyFormHeaders } from './legacy-form.js';
import { encodeForm, isFormData } from './multipart.js';
import { StreamUpload } from './stream-upload.js';

/** `undefined` where the client can simply be given the caller's body again. */
export function createUpload(call: HttpCall): Upload | undefined {
  const { exchange } = call;
  const { body: factory, maxBufferSize = 2 ** 20 } = call.policy;
  // The client has been left to reject an aborted call, and to deal with its body.
  if (call.signal?.aborted) return undefined;
  if (factory) return factoryUpload(call, factory);
  if (retryLimit(call.policy) > 0) {
    return exchange.upload?.(maxBufferSize) ?? uploadOf(call, exchange.body, maxBufferSize);
  }
  // fetch cannot send `form-data` by itself, so that must not depend on the retry limit.
  const needsHelp = exchange.client === 'fetch' && isLegacyForm(exchange.body);
  return needsHelp ? uploadOf(call, exchange.body, 0) : undefined;
}

function uploadOf(
  call: HttpCall,
  body: unknown,
  limit: number,
  boundary?: string,
): Upload | undefined {
  if (!isObject(body)) return undefined;
  if (isFormData(body) && call.request.idempotencyKey) {
    const form = encodeForm(body, boundary ?? newBoundary());
    const copy = { body: form, headers: new Map([['content-type', form.type]]) };
    return { next: () => copy, keep: () => true, content: noop, finish: noop, reusable: true };
  }
  if (!isOneShot(body)) return undefined;

  // fetch refuses a stream that was partly read. It will see only our copy, so `Response` does that.
  const unread = isWebStream(body) && call.exchange.client !== 'undici' && new Response(body).body;
  const upload = new StreamUpload(unread || body, limit, call.exchange.wantsNodeStream?.(body));
  if (isLegacyForm(body)) {
    const headers = legacyFormHeaders(body, call.request);
    const next = upload.next.bind(upload);
    const labelled = async (): Promise<UploadCopy> => ({ headers: await headers, ...next() });
    Object.assign(upload, { next: labelled });
  }
  return upload;
}

const newBoundary = (): string => `undaunted-${uuid()}`;

function factoryUpload(call: HttpCall, factory: () => unknown): Upload {
  const boundary = newBoundary();
  let made: unknown;
  let upload: Upload | undefined;
  let finished = false;
  return {
    async next() {
      const body = await (call.guards ? call.guards.around(factory) : factory());
      check('the result of body', body, ['a request body', (value) => value !== undefined]);
      if (body === made && isOneShot(body)) {
        throw new TypeError('undaunted: body must return a fresh body each time it is called');
      }
      made = body;
      const own = uploadOf(call, body, 0, boundary);
      upload = own;
      // The call may have ended while the factory worked.
      if (finished) own?.finish(false);
      const copy = finished ? undefined : await own?.next();
      const abandon = (isStopped?: boolean): void => {
        copy?.abandon?.(isStopped);
        own?.finish(false);
      };
      return { body, ...copy, abandon };
    },
    keep: () => !(upload instanceof StreamUpload && upload.failed),
    content: () => (upload ? undefined : made),
    finish(answered, reason) {
      finished = true;
      upload?.finish(answered, reason);
    },
  };
}
