import { type Context, Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { HTTPException } from 'hono/http-exception';
import { parse } from 'lossless-json';
import { FraudlakeError, messageOf } from '../../activities/errors.ts';
import { BadPurchaseError } from '../../activities/live/on-request.ts';
import { pipelineNamed } from '../../activities/pipelines/index.ts';
import type { Fraudlake } from '../fraudlake.ts';
import { guard } from './guard.ts';
import { MOST_BODY_BYTES, MOST_PURCHASES } from './limits.ts';
import { openApi } from './openapi.ts';

export interface ApiOptions {
  token?: string;
  onFault: (error: Error) => void;
}

function pipelineOf({ req }: Context): { pipeline: string } {
  try {
    return { pipeline: pipelineNamed(req.query('pipeline')).name };
  } catch (error) {
    throw new HTTPException(400, { message: messageOf(error) });
  }
}

/** Not JSON.parse, which rounds card numbers. */
function parseBody(text: string): unknown {
  try {
    return parse(text);
  } catch (error) {
    throw new HTTPException(400, { message: `The body is not JSON: ${messageOf(error)}.` });
  }
}

function tooLarge(): never {
  throw new HTTPException(413, {
    message: `Send at most ${MOST_PURCHASES} purchases and ${MOST_BODY_BYTES} bytes at a time.`,
  });
}

export function createApi({ scoring }: Pick<Fraudlake, 'scoring'>, { token, onFault }: ApiOptions): Hono {
  const api = new Hono();
  api
    .get('/health', (context) => context.json({ status: 'ok' }))
    .use(guard(token))
    .get('/api/openapi.json', (context) => context.json(openApi()))
    .get('/api/model', async (context) => {
      const { trainedThrough, ...model } = await scoring.model(pipelineOf(context));
      return context.json({ ...model, trained_through: trainedThrough });
    })
    .post('/api/score', bodyLimit({ maxSize: MOST_BODY_BYTES, onError: tooLarge }), async (context) => {
      const body = parseBody(await context.req.text());
      const purchases: unknown[] = Array.isArray(body) ? body : [body];
      if (purchases.length > MOST_PURCHASES) tooLarge();
      const scored = await scoring.score(purchases, pipelineOf(context));
      return context.json(Array.isArray(body) ? scored : scored[0]!);
    })
    .notFound((context) =>
      context.json({ error: 'There is no such route. /api/openapi.json lists them.' }, 404),
    )
    .onError((error, context) => {
      if (error instanceof HTTPException) return context.json({ error: error.message }, error.status);
      if (error instanceof BadPurchaseError)
        return context.json({ error: error.message, field: error.field, index: error.index }, 400);
      if (error instanceof FraudlakeError) return context.json({ error: error.message }, 503);
      onFault(error);
      return context.json({ error: "An unexpected error occurred. The console's log has it." }, 500);
    });
  return api;
}
