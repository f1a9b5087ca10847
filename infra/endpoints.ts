import { RefusalError } from '../activities/errors.ts';
import { readRecord } from './local/record.ts';
import { secretsFile } from './local/secrets.ts';
import { ownServers } from './own-servers.ts';
import type { Endpoints } from './servers.ts';
import type { Settings } from './settings.ts';
import type { TemporalSettings } from './temporal/connection.ts';

/** Whichever are set or recorded, for a command that needs only one of them. */
export function knownEndpoints(settings: Settings): Partial<Endpoints> {
  const record = readRecord(settings);
  return {
    ...record?.own,
    ...record?.local,
    ...ownServers(settings, record?.local ?? {}),
    lake: settings.lake ?? record?.lake,
    cardSecret: settings.cardSecret ?? secretsFile.read(settings.home)?.cardSecret,
  };
}

function notSetUp({ home }: Settings, needed: Record<string, unknown>): RefusalError {
  const missing = Object.keys(needed).filter((variable) => !needed[variable]);
  return new RefusalError(
    `Nothing has been started in ${home}. Run \`fraudlake up\`, or name your own servers with ${missing.join(', ')}.`,
  );
}

/** The user's own servers where they are set, else the ones that the home's last `up` recorded. */
export function resolveEndpoints(settings: Settings): Endpoints {
  const { temporal, lake, s3, mlflow, ...optional } = knownEndpoints(settings);
  if (temporal && lake && s3 && mlflow) return { temporal, lake, s3, mlflow, ...optional };
  throw notSetUp(settings, { TEMPORAL_ADDRESS: temporal, FRAUDLAKE_LAKE: s3, MLFLOW_TRACKING_URI: mlflow });
}

/** The same for a reader, who needs no Temporal and no MLflow. */
export function resolveLake(settings: Settings): Pick<Endpoints, 'lake' | 's3'> {
  const { lake, s3 } = knownEndpoints(settings);
  if (lake && s3) return { lake, s3 };
  throw notSetUp(settings, { FRAUDLAKE_LAKE: s3 });
}

/** The same for an agent, and for whoever directs one. */
export function resolveTemporal(settings: Settings): TemporalSettings {
  const { temporal } = knownEndpoints(settings);
  if (temporal) return temporal;
  throw notSetUp(settings, { TEMPORAL_ADDRESS: temporal });
}

/** The variables that lead another process, ours or not, to the same servers. */
export function endpointVariables({
  temporal,
  lake,
  s3,
  mlflow,
  kafka,
  postgres,
  console: served,
  cardSecret,
}: Endpoints): Record<string, string> {
  const { tls, apiKey } = temporal;
  const variables = {
    AWS_ENDPOINT_URL: s3.endpoint,
    AWS_ACCESS_KEY_ID: s3.credentials?.accessKeyId,
    AWS_SECRET_ACCESS_KEY: s3.credentials?.secretAccessKey,
    AWS_SESSION_TOKEN: s3.credentials?.sessionToken,
    AWS_REGION: s3.region,
    FRAUDLAKE_LAKE: lake,
    TEMPORAL_ADDRESS: temporal.address,
    TEMPORAL_NAMESPACE: temporal.namespace,
    TEMPORAL_UI_URL: temporal.uiUrl,
    TEMPORAL_API_KEY: apiKey,
    TEMPORAL_TLS: (tls ?? apiKey) ? String(tls !== undefined) : undefined,
    TEMPORAL_TLS_SERVER_CA_CERT_PATH: tls?.ca,
    TEMPORAL_TLS_CLIENT_CERT_PATH: tls?.cert,
    TEMPORAL_TLS_CLIENT_KEY_PATH: tls?.key,
    TEMPORAL_TLS_SERVER_NAME: tls?.serverName,
    MLFLOW_TRACKING_URI: mlflow.uri,
    MLFLOW_TRACKING_TOKEN: mlflow.token,
    KAFKA_BROKERS: kafka?.brokers.join(','),
    KAFKA_TLS: kafka?.tls && 'true',
    KAFKA_TLS_CA_PATH: kafka?.tls?.ca,
    KAFKA_SASL_MECHANISM: kafka?.sasl?.mechanism,
    KAFKA_SASL_USERNAME: kafka?.sasl?.username,
    KAFKA_SASL_PASSWORD: kafka?.sasl?.password,
    FRAUDLAKE_POSTGRES_URL: postgres?.url,
    FRAUDLAKE_CONSOLE_URL: served?.url,
    FRAUDLAKE_CONSOLE_TOKEN: served?.token,
    FRAUDLAKE_CARD_SECRET: cardSecret,
  };
  return Object.fromEntries(
    Object.entries(variables).filter((entry): entry is [string, string] => entry[1] !== undefined),
  );
}
