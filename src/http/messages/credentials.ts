// Tells which of a request's headers are credentials, and so belong to one origin.
import { headerName } from './headers.js';
import type { OutgoingRequest } from './request.js';
import { parseUrl } from './url.js';

/** These err towards too many: a hook can set a header again, but cannot take one back. */
const CREDENTIAL_NAME =
  /auth|cookie|token|secret|passw|credential|session|signature|jwt|[cx]srf|^(?!sec-).*key/;
const CREDENTIAL_VALUE = /^(basic|bearer) /i;

/**
 * The "keys" and "tokens" by which a server knows a repeat. Without one, a write is applied twice.
 * `Client-Token`, `Request-Token` and `Transaction-Key` are not here: some vendors log in by them.
 */
const REPEAT_MARK =
  /(idempot|de-?dup|repeatab)[a-z]*[-_]?(key|token)|(request|operation|unique)[-_]?key|(retry|amzn?-client|client-?request)-?token|^clienttoken/;

export function isCredential(
  { original }: OutgoingRequest,
  name: string,
  value: string | null | undefined,
): boolean {
  return (
    CREDENTIAL_NAME.test(name.replace(REPEAT_MARK, '')) ||
    CREDENTIAL_VALUE.test(value ?? '') ||
    [original.sensitiveHeaders].flat().some((marked) => headerName(marked) === name)
  );
}

export function hasCredentials(request: OutgoingRequest): boolean {
  const url = parseUrl(request.url);
  if (url?.username || url?.password) return true;
  return [...request.original.headers.keys(), ...request.edits.keys()].some((name) => {
    const value = request.header(name);
    return value !== undefined && isCredential(request, name, value);
  });
}

/** How a server turns away a stranger. Some hide what they have behind a 404. */
export const isDenial = (status: number | undefined): boolean =>
  status === 401 || status === 403 || status === 404;
