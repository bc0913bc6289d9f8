const { once } = require('node:events');
const http = require('node:http');

const servers = [];
afterEach(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

/** Plays the steps in turn: a status, 'reset' or 'hang'. Each answer's body is `{ hit }`. */
exports.serve = async (...steps) => {
  const bodies = [];
  const server = http.createServer(async (req, res) => {
    res.setHeader('connection', 'close');
    for (const name of ['origin', 'methods', 'headers']) {
      res.setHeader(`access-control-allow-${name}`, name === 'methods' ? 'PUT' : '*');
    }
    if (req.method === 'OPTIONS') return res.end();
    const hit = bodies.push(Buffer.concat(await req.toArray()).toString());
    const step = steps[Math.min(hit, steps.length) - 1];
    if (step === 'reset') req.socket.resetAndDestroy();
    else if (step !== 'hang') res.writeHead(step).end(JSON.stringify({ hit }));
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, bodies };
};
