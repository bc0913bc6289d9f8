import { hasMethod } from '../core/values.js';
import type { HeaderEdits } from '../http/messages/headers.js';
import type { OutgoingRequest } from '../http/messages/request.js';

/** The `form-data` package. */
export interface LegacyForm {
  getHeaders(): Record<string, string>;
  getBoundary(): string;
  getLength(done: (error: unknown, length: number) => void): void;
}

export const isLegacyForm = (body: unknown): body is LegacyForm =>
  hasMethod<LegacyForm>(body, 'getBoundary') && hasMethod<LegacyForm>(body, 'getHeaders');

/** A client sees only our replay of the form, so it cannot ask the form for its headers. */
export async function legacyFormHeaders(
  form: LegacyForm,
  request: OutgoingRequest,
): Promise<HeaderEdits> {
  const headers = new Map<string, string | null>();
  if (!request.header('content-type')?.includes(form.getBoundary())) {
    headers.set('content-type', form.getHeaders()['content-type'] ?? null);
  }
  if (request.header('content-length') === undefined) {
    const length = await new Promise<number>((resolve) =>
      form.getLength((error, bytes) => resolve(error ? Number.NaN : bytes)),
    );
    if (Number.isFinite(length)) headers.set('content-length', `${length}`);
  }
  return headers;
}
