import { createHash, timingSafeEqual } from 'node:crypto';
import type { MiddlewareHandler } from 'hono';
import { HTTPException } from 'hono/http-exception';

export const isLoopback = (host: string): boolean =>
  /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Keeps out pages of other sites and, where there is a token, whoever lacks it. */
export function guard(token: string | undefined): MiddlewareHandler {
  return async ({ req }, next) => {
    const [host = '', origin] = [req.header('host'), req.header('origin')];
    if (origin !== undefined && origin.replace(/^https?:\/\//, '') !== host)
      throw new HTTPException(403, { message: 'Requests from other sites are refused.' });
    // Another site can point its own name at loopback, and then its pages are of the same origin.
    if (token === undefined && !isLoopback(host.replace(/:\d+$/, '')))
      throw new HTTPException(403, { message: 'Without FRAUDLAKE_CONSOLE_TOKEN, only localhost is served.' });
    if (
      token !== undefined &&
      !timingSafeEqual(digest(req.header('authorization') ?? ''), digest(`Bearer ${token}`))
    )
      throw new HTTPException(401, {
        message: 'Send FRAUDLAKE_CONSOLE_TOKEN as "Authorization: Bearer TOKEN".',
      });
    await next();
  };
}
