/** Parses a URL as the runtime's own client would, which in a page means against its location. */
export function parseUrl(url: string | URL, base?: string): URL | undefined {
  try {
    const page = globalThis.document?.baseURI ?? globalThis.location?.href;
    return new URL(url, base === undefined ? page : (parseUrl(base) ?? page));
  } catch {
    return undefined;
  }
}

/** Most URLs start like the one before, and so need no parsing. */
let lastOrigin: string | undefined;

/** Empty where the URL names none, as with an undici `Pool` that is given only a path. */
export function originOf(url: string): string {
  if (lastOrigin && url.startsWith(lastOrigin) && url[lastOrigin.length] === '/') return lastOrigin;
  const origin = parseUrl(url)?.origin ?? '';
  if (origin.startsWith('http')) lastOrigin = origin;
  return origin;
}

/** A URL fit for logs: no user, password, query or fragment. */
export function redactUrl(url: string): string {
  const parsed = parseUrl(url);
  if (parsed?.host) return parsed.origin + parsed.pathname;
  // What passes for the scheme of `user:password@host` is the user.
  if (parsed) return /^(data|blob|file):$/.test(parsed.protocol) ? parsed.protocol : '';
  // A bare path is parsed too, so that it holds no line break.
  return (/^\/(?![/\\])/.test(url) && parseUrl(url, 'http://host')?.pathname) || '';
}
