import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { atEnd } from './fixtures.ts';

/** The upstream acts on the request, but the client never hears of it. */
export const loseResponse = async (_request, forward) => void (await forward());

/** The connection breaks before the upstream sees the request. */
export const loseRequest = () => undefined;

/** The upstream never sees the request. */
export const answer =
  (status, body = '', headers = {}) =>
  () => ({ status, headers, body });

/**
 * A loopback proxy in front of an HTTP server, which lasts until the test file ends.
 *
 * `inject(matches, fault, times)` hands the next requests that match to `fault(request, forward)`, which
 * returns a response, or nothing to break the connection. Requests are `{ method, url, headers, body }`,
 * responses `{ status, headers, body }`. The rule that it returns counts its `hits`.
 */
export async function startFaultProxy(upstream) {
  const rules = [];
  const requests = [];

  async function respond(incoming) {
    const { method, url, headers } = incoming;
    const request = { method, url, headers, body: await buffer(incoming) };
    requests.push({ method, url });
    const forward = (changed = request) => send(upstream, changed);
    const rule = rules.find(({ matches, hits, times }) => hits < times && matches(request));
    if (!rule) return forward();
    rule.hits++;
    return rule.fault(request, forward);
  }

  const server = createServer(async (incoming, outgoing) => {
    const response = await respond(incoming).catch(() => undefined);
    if (response) outgoing.writeHead(response.status, response.headers).end(response.body);
    else incoming.socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => {
    server.closeAllConnections();
    server.close();
  });

  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    inject(matches, fault, times = 1) {
      const rule = { matches, fault, times, hits: 0 };
      rules.push(rule);
      return rule;
    },
  };
}

/** Keeps the client's Host header, which S3 signatures cover. */
async function send(upstream, { method, url: path, headers, body }) {
  const { hostname, port } = new URL(upstream);
  const [response] = await once(httpRequest({ hostname, port, method, path, headers }).end(body), 'response');
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}
