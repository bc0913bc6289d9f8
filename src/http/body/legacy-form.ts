import { hasMethod } from '../../core/values.js';
import type { OutgoingRequest } from '../request.js';

/** The `form-data` package. */
export interface LegacyForm {
  getHeaders(): Record<string, string>;
  getBoundary(): string;
  getLength(done: (error: unknown, length: number) => void): void;
}

export const isLegacyForm = (body: unknown): body is LegacyForm =>
  hasMethod<LegacyForm>(body, 'getBoundary') && hasMethod<LegacyForm>(body, 'getHeaders');

/** A client sees only our replay of the form, so it cannot ask the form for its headers. */
export async function labelForm(
  form: LegacyForm,
  request: OutgoingRequest,
  needsLength: boolean,
): Promise<void> {
  if (!request.header('content-type')?.includes(form.getBoundary())) {
    request.edits.set('content-type', form.getHeaders()['content-type'] ?? null);
  }
  if (!needsLength) return;
  const length = await new Promise<number>((resolve) =>
    form.getLength((error, bytes) => resolve(error ? Number.NaN : bytes)),
  );
  request.edits.set('content-length', Number.isFinite(length) ? `${length}` : null);
}
