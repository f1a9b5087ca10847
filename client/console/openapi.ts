import type { Pipeline } from '../../activities/pipelines/pipeline.ts';
import { PIPELINES, pipelineNamed } from '../../activities/pipelines/index.ts';
import { MOST_BODY_BYTES, MOST_PURCHASES } from './limits.ts';

const ref = (name: string): object => ({ $ref: `#/components/schemas/${name}` });
const json = (description: string, schema: object): object => ({
  description,
  content: { 'application/json': { schema } },
});
const failure = (description: string): object => json(description, ref('Error'));
const oneOrMany = (schema: object): object => ({
  oneOf: [schema, { type: 'array', items: schema, maxItems: MOST_PURCHASES }],
});
const record = (properties: object, required = Object.keys(properties)): object => ({
  type: 'object',
  required,
  properties,
});

function purchaseSchema({ intake: { format, key } }: Pipeline): object {
  return record(
    Object.fromEntries(
      format.columns.map(({ name, kind }) => [
        name,
        { type: ['string', 'number', 'boolean', 'null'], description: kind.expected },
      ]),
    ),
    format.columns.filter(({ name, required }) => required && name !== key).map(({ name }) => name),
  );
}

const PIPELINE = {
  name: 'pipeline',
  in: 'query',
  schema: { enum: PIPELINES.map(({ name }) => name), default: pipelineNamed().name },
};
const REFUSALS = {
  400: failure('The request cannot be read. `field` and `index` say where.'),
  401: failure('The token is missing or wrong.'),
  403: failure('The request came from another site.'),
  503: failure('There is no champion yet, or a server is down.'),
};
const TEXTS = { type: 'array', items: { type: 'string' } };

export const openApi = (): object => ({
  openapi: '3.1.0',
  info: { title: 'fraudlake', version: '1' },
  security: [{}, { token: [] }],
  paths: {
    '/api/score': {
      post: {
        operationId: 'score',
        summary: 'Score one purchase, or an array of them, with the champion',
        description:
          "A purchase sees its card's earlier ones, in the lake and in the request. Nothing is stored.",
        parameters: [PIPELINE],
        requestBody: {
          required: true,
          ...json('Times are ISO text.', oneOrMany({ anyOf: PIPELINES.map(({ name }) => ref(name)) })),
        },
        responses: {
          200: json('A score for each purchase, in the same order.', oneOrMany(ref('Score'))),
          413: failure(`More than ${MOST_PURCHASES} purchases or ${MOST_BODY_BYTES} bytes.`),
          ...REFUSALS,
        },
      },
    },
    '/api/model': {
      get: {
        operationId: 'model',
        summary: 'The model that scores',
        parameters: [PIPELINE],
        responses: { 200: json('The model.', ref('Model')), ...REFUSALS },
      },
    },
    '/health': {
      get: {
        operationId: 'health',
        summary: 'Whether this process answers',
        security: [],
        responses: { 200: json('It does.', record({ status: { const: 'ok' } })) },
      },
    },
  },
  components: {
    securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
    schemas: {
      ...Object.fromEntries(PIPELINES.map((pipeline) => [pipeline.name, purchaseSchema(pipeline)])),
      Score: record({
        transaction_id: { type: ['string', 'null'] },
        fraud_prediction: { enum: [0, 1] },
        fraud_score: { type: 'number', minimum: 0, maximum: 1 },
        risk_level: { enum: ['HIGH', 'MEDIUM', 'LOW'] },
        model_version: { type: 'integer' },
        reasons: { ...TEXTS, maxItems: 3 },
      }),
      Model: record({
        name: { type: 'string' },
        version: { type: 'integer' },
        algorithm: { type: 'string' },
        threshold: { type: 'number' },
        features: TEXTS,
        trained_through: { type: 'string', format: 'date-time' },
      }),
      Error: record({ error: { type: 'string' }, field: { type: 'string' }, index: { type: 'integer' } }, [
        'error',
      ]),
    },
  },
});
