import kafkajs from 'kafkajs';
import { FraudlakeError, messageOf, RefusalError, ServerDownError } from '../errors.ts';

/** The first that matches a message says what is wrong, and what to do. Waiting mends none of these. */
const REFUSALS: readonly [RegExp, string, string][] = [
  [
    /certificate/i,
    'has a certificate that is not trusted',
    'Set KAFKA_TLS_CA_PATH to the authority that signed it, and name the brokers as it does.',
  ],
  [/SASL mechanism/i, 'does not offer this way to log in', 'Correct KAFKA_SASL_MECHANISM.'],
  [
    /SASL state/i,
    'expects no login here',
    'Unset KAFKA_SASL_USERNAME, or name its SASL port in KAFKA_BROKERS.',
  ],
  [/SASL/i, 'refuses the login', 'Correct KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD.'],
  [/authoriz/i, 'denies access', 'Let this user read and write the topics.'],
];

const HANGS_UP = /Closed connection|ECONNRESET|EPIPE|before secure TLS connection/;

function rootOf(error: unknown): unknown {
  return error instanceof Error && error.cause !== undefined ? rootOf(error.cause) : error;
}

/** Whether asking again soon may do: a new topic is not served for a moment, and nor is one whose leader has left. */
export function isPassing(error: unknown): boolean {
  const cause = rootOf(error);
  if (!(cause instanceof kafkajs.KafkaJSError) || !cause.retriable) return false;
  // Enough time has been spent on a silent broker, and on one that kafkajs has tried several times.
  if (cause instanceof kafkajs.KafkaJSRequestTimeoutError) return false;
  return (
    cause instanceof kafkajs.KafkaJSProtocolError || !(error instanceof kafkajs.KafkaJSNonRetriableError)
  );
}

export function explained(error: unknown, address: string): FraudlakeError {
  if (error instanceof FraudlakeError) return error;
  const cause = rootOf(error);
  const message = messageOf(cause).replace(/\.$/, '');
  // A broker that goes down in the middle of a login fails it too, and that is no refusal.
  const isCutOff = HANGS_UP.test(message);
  const isSilent = /timed out|timeout|Not connected/i.test(message);
  const refusal = REFUSALS.find(([sign]) => sign.test(message));
  if (refusal && !isCutOff && !isSilent) {
    const [, fault, nextStep] = refusal;
    return new RefusalError(`Kafka at ${address} ${fault} (${message}). ${nextStep}`, { cause });
  }
  // This is all that a broker says to a client with the wrong protocol, and one that restarts says the same.
  if (isCutOff) {
    return new FraudlakeError(
      `Kafka at ${address} closes the connection. Unless it is restarting, check that KAFKA_TLS and KAFKA_SASL_USERNAME match what that port expects.`,
      { cause },
    );
  }
  if (cause instanceof Error && /Connection|Timeout|BrokerNotFound/.test(cause.name))
    return new ServerDownError('Kafka', address, { cause });
  return new FraudlakeError(`Kafka at ${address}: ${message}`, { cause });
}
