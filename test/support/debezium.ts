import { dirname, join, resolve } from 'node:path';
import { httpProbe } from '../../activities/hosts/probes.ts';
import { installedJars, writeProperties } from '../../infra/local/install/java.ts';
import { freshHome, settingsFor } from '../infra/homes.ts';
import { scratchFolder } from './fixtures.ts';
import { machineEnvironment } from './machine.ts';
import { freePort, javaProgram, quickJava, startServer, testJars } from './test-servers.ts';

/** Kafka Connect with the connector settings that we ship, as they are. `variables` fills them in. */
export async function startConnectors(names, variables) {
  const [settings, port, folder] = [settingsFor(freshHome()), await freePort(), scratchFolder()];
  const plugins = [await installedJars('debezium', settings), await testJars('debezium-mariadb')];
  const worker = await writeProperties(join(folder, 'worker.properties'), {
    'bootstrap.servers': variables.KAFKA_BROKERS,
    listeners: `http://127.0.0.1:${port}`,
    'plugin.path': plugins.map(dirname).join(),
    'plugin.discovery': 'service_load',
    'offset.storage.file.filename': join(folder, 'offsets'),
    'key.converter': 'org.apache.kafka.connect.json.JsonConverter',
    'value.converter': 'org.apache.kafka.connect.json.JsonConverter',
    'config.providers': 'env',
    'config.providers.env.class': 'org.apache.kafka.common.config.provider.EnvVarConfigProvider',
  });
  return startServer({
    name: 'connect',
    command: await javaProgram(),
    args: [
      ...quickJava(384),
      '-cp',
      join(await installedJars('connect', settings), '*'),
      'org.apache.kafka.connect.cli.ConnectStandalone',
      worker,
      ...names.map((name) => resolve(`infra/deploy/debezium/${name}.json`)),
    ],
    env: { ...machineEnvironment, ...variables },
    ready: httpProbe(`http://127.0.0.1:${port}/connectors/fraudlake-${names.at(-1)}/status`),
  });
}
