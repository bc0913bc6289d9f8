const HEADERS = {
  'cache-control': 'private, max-age=0',
  'content-length': '11',
  'content-type': 'application/json',
  date: 'Tue, 03 Mar 2026 14:05:09 GMT',
  etag: '"5d8c72a5edda8d6a"',
  server: 'nginx',
  'strict-transport-security': 'max-age=31536000',
  vary: 'accept-encoding',
};

/** A fetch that succeeds at once and costs next to nothing, with an API's usual headers. */
export function stubFetch(extraHeaders) {
  const response = new Response('{"ok":true}', { headers: { ...HEADERS, ...extraHeaders } });
  return async () => {
    // A change makes `Headers` sort its names again, as it must for each real response.
    response.headers.set('x-request-id', '1');
    return response;
  };
}
