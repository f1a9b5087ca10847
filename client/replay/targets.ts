import { RefusalError } from '../../activities/errors.ts';
import type { ModelPipeline } from '../../activities/pipelines/pipeline.ts';
import { kafkaTarget } from '../../activities/replay/kafka-target.ts';
import { postgresTarget } from '../../activities/replay/postgres-target.ts';
import type { Target } from '../../activities/replay/target.ts';
import type { KafkaSettings } from '../../activities/stream/broker.ts';
import { knownEndpoints } from '../../infra/endpoints.ts';
import { readRecord } from '../../infra/local/record.ts';
import type { Settings } from '../../infra/settings.ts';
import { topicsOf } from '../../infra/topics.ts';

export function kafkaToPlayTo(settings: Settings): KafkaSettings {
  const { kafka } = knownEndpoints(settings);
  if (kafka) return kafka;
  throw new RefusalError(
    'There is no Kafka to play to. Run `fraudlake up` where Maven and Java 17 are installed, or set KAFKA_BROKERS.',
  );
}

/** The home's own servers keep their data when they move to other ports, so a replay must keep its place. */
const ofHome = (target: Target, isLocal: boolean): Target =>
  isLocal ? { ...target, address: `this home: ${target.name}` } : target;

function toKafka(settings: Settings, pipeline: ModelPipeline): Target {
  const { topic, intake, wire } = pipeline;
  const kafka = kafkaToPlayTo(settings);
  return ofHome(
    kafkaTarget(kafka, { ...topic, name: topicsOf(settings, pipeline).input }, intake, wire),
    kafka.brokers.join() === readRecord(settings)?.local.kafka?.brokers.join(),
  );
}

function toPostgres(settings: Settings, { name, intake, wire }: ModelPipeline): Target {
  if (!wire.sourceTable)
    throw new RefusalError(`The pipeline ${name} has no table in Postgres. Play it --to kafka.`);
  // The home's own comes first, so a variable that was exported for another home leads no rows astray.
  const url = knownEndpoints(settings).postgres?.url ?? settings.postgresUrl;
  if (!url)
    throw new RefusalError(
      'There is no Postgres to play to. Run `fraudlake up --cdc`, or set FRAUDLAKE_POSTGRES_URL.',
    );
  return ofHome(
    postgresTarget(url, intake, wire.sourceTable),
    url === readRecord(settings)?.local.postgres?.url,
  );
}

export const TARGETS = { kafka: toKafka, postgres: toPostgres };
