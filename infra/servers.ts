import type { S3Settings } from '../activities/storage/object-store.ts';
import type { KafkaSettings } from '../activities/stream/broker.ts';
import type { TemporalSettings } from './temporal/connection.ts';

export interface Servers {
  temporal: TemporalSettings;
  s3: S3Settings;
  mlflow: { uri: string; token?: string };
  /** Absent where streams are off. */
  kafka?: KafkaSettings;
  /** The source database of `up --cdc`. */
  postgres?: { url: string };
  console?: { url: string; token?: string };
}

export interface Endpoints extends Servers {
  lake: string;
  cardSecret?: string;
}
