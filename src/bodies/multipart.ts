import { hasMethod } from '../core/values.js';

export const isFormData = (body: unknown): body is FormData =>
  hasMethod<FormData>(body, 'getAll') && hasMethod<FormData>(body, 'entries') && !('sort' in body);

const crlf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n');
const quote = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;

/**
 * Encodes a form with a fixed boundary. Clients pick a new one for each send, which a server
 * would take for another payload under the same idempotency key. Files are not copied.
 */
export function encodeForm(form: FormData, boundary: string): Blob {
  const parts: BlobPart[] = [];
  for (const [name, value] of form.entries()) {
    parts.push(`--${boundary}\r\nContent-Disposition: form-data; name=${quote(crlf(name))}`);
    if (typeof value === 'string') {
      parts.push(`\r\n\r\n${crlf(value)}\r\n`);
    } else {
      const type = value.type || 'application/octet-stream';
      parts.push(`; filename=${quote(value.name)}\r\nContent-Type: ${type}\r\n\r\n`, value, '\r\n');
    }
  }
  parts.push(`--${boundary}--\r\n`);
  return new Blob(parts, { type: `multipart/form-data; boundary=${boundary}` });
}
