import { resolve } from 'node:path';
import { RefusalError } from '../activities/errors.ts';
import type { S3Credentials } from '../activities/storage/object-store.ts';
import type { KafkaSettings } from '../activities/stream/broker.ts';
import type { Settings } from './settings.ts';
import type { TemporalSettings } from './temporal/connection.ts';
import type { Servers } from './servers.ts';

function temporalTls(settings: Settings): TemporalSettings['tls'] {
  const [ca, cert, key] = [settings.temporalTlsCa, settings.temporalTlsCert, settings.temporalTlsKey].map(
    (path) => path && resolve(path),
  );
  const tls = { ca, cert, key, serverName: settings.temporalTlsServerName };
  const implied = [settings.temporalApiKey, ...Object.values(tls)].some(Boolean);
  return (settings.temporalTls ?? implied) ? tls : undefined;
}

export function s3Credentials(settings: Settings): S3Credentials | undefined {
  const { s3AccessKeyId: accessKeyId, s3SecretAccessKey: secretAccessKey, s3SessionToken } = settings;
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken: s3SessionToken };
  if (!accessKeyId && !secretAccessKey) return undefined;
  throw new RefusalError('Only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set. Set both.');
}

export function kafkaLogin({
  kafkaSaslMechanism: mechanism,
  kafkaSaslUsername: username,
  kafkaSaslPassword: password,
}: Settings): KafkaSettings['sasl'] {
  if (username && password) return { mechanism, username, password };
  if (!username && !password) return undefined;
  throw new RefusalError('Only one of KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD is set. Set both.');
}

/**
 * The servers that the settings name. After `eval "$(fraudlake env)"` they name the home's `local`
 * ones, and those are left out, or the next `up` would wait for servers that it has to start itself.
 */
export function ownServers(settings: Settings, local: Partial<Servers>): Partial<Servers> {
  const { temporalAddress, lake, s3Endpoint, mlflowUri } = settings;
  const own: Partial<Servers> = {};
  if (temporalAddress && temporalAddress !== local.temporal?.address) {
    own.temporal = {
      address: temporalAddress,
      namespace: settings.temporalNamespace,
      uiUrl: settings.temporalUiUrl,
      apiKey: settings.temporalApiKey,
      tls: temporalTls(settings),
    };
  }
  if (lake) {
    const credentials = s3Credentials(settings);
    const isLocal =
      local.s3 !== undefined &&
      s3Endpoint === local.s3.endpoint &&
      (!credentials || credentials.secretAccessKey === local.s3.credentials?.secretAccessKey);
    if (!isLocal) own.s3 = { endpoint: s3Endpoint, region: settings.s3Region, credentials };
  }
  if (mlflowUri && mlflowUri !== local.mlflow?.uri) {
    own.mlflow = { uri: mlflowUri.replace(/\/+$/, ''), token: settings.mlflowToken };
  }
  const brokers = settings.streams ? settings.kafkaBrokers?.split(/, ?/) : undefined;
  if (brokers && brokers.join() !== local.kafka?.brokers.join()) {
    const ca = settings.kafkaTlsCa && resolve(settings.kafkaTlsCa);
    own.kafka = { brokers, tls: (settings.kafkaTls ?? ca) ? { ca } : undefined, sasl: kafkaLogin(settings) };
  }
  return own;
}
