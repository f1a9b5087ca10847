import { without } from '../../infra/local/environment.ts';

/** The developer's environment without their own servers, which no test may reach. */
export const machineEnvironment = {
  ...without(process.env, /^(AWS_|TEMPORAL_|MLFLOW_|KAFKA_|FRAUDLAKE_(?!CACHE$|PYTHON$|\w+_PROGRAM$))/),
  // Tests that need a Kafka turn it on.
  FRAUDLAKE_STREAMS: 'false',
};
