import { allOf, type Probe, tcpProbe } from '../../../activities/hosts/probes.ts';
import { openRelay } from '../../../activities/hosts/relay.ts';
import type { ObjectStore, S3Settings } from '../../../activities/storage/object-store.ts';
import { without } from '../environment.ts';
import { httpUrl, LOOPBACK } from '../network.ts';
import type { LocalService } from './service.ts';

const BUCKET = 'lakehouse';
export const LOCAL_LAKE = `s3://${BUCKET}`;

/** The ports of SeaweedFS's own parts, by flag. Nobody types them, so any will do. */
const INNER_PORTS = ['master', 'volume', 'filer', 'admin']
  .flatMap((part) => [`${part}.port`, `${part}.port.grpc`])
  .concat('s3.port.grpc');

/** Without all four, the filer and volume ports serve every object to anyone. */
const SIGNING_KEYS = [
  'WEED_JWT_SIGNING_KEY',
  'WEED_JWT_SIGNING_READ_KEY',
  'WEED_JWT_FILER_SIGNING_KEY',
  'WEED_JWT_FILER_SIGNING_READ_KEY',
];

/** The SDK is loaded late, so that the servers start meanwhile. */
async function withStore(settings: S3Settings, use: (store: ObjectStore) => Promise<unknown>): Promise<void> {
  const { ObjectStore } = await import('../../../activities/storage/object-store.ts');
  const store = new ObjectStore(settings);
  await use(store).finally(() => store.close());
}

/** The port opens before the bucket and its volumes exist, so only a write shows readiness. */
function writeProbe(settings: S3Settings): Probe {
  return () =>
    withStore(settings, async (store) => {
      await store.put(`${LOCAL_LAKE}/.ready`, 'ready');
      await store.delete([`${LOCAL_LAKE}/.ready`]);
    });
}

/** Objects are listed before their volumes can be read. */
function readProbe(settings: S3Settings): Probe {
  return async () => {
    const { IDENTITY_PATH } = await import('../../../activities/lake/identity.ts');
    await withStore(settings, (store) => store.get(`${LOCAL_LAKE}/${IDENTITY_PATH}`));
  };
}

const seaweed = (probe: (settings: S3Settings) => Probe): LocalService => ({
  name: 's3',
  async plan({ settings, secrets, bind, host, port }) {
    const publicPort = await port('api', 8333);
    // SeaweedFS binds all its ports to one address, and its gRPC ports have no login.
    // So it stays on loopback, and only S3 is relayed to any other address.
    const s3Port = bind === LOOPBACK ? publicPort : await port('relayed');
    const portFlags: string[] = [];
    for (const flag of INNER_PORTS) portFlags.push(`-${flag}=${await port(flag)}`);
    const access = { region: 'us-east-1', credentials: secrets.s3 };
    return {
      provides: { s3: { ...access, endpoint: httpUrl(host, publicPort) } },
      async launch({ tool, atStop }) {
        const command = await tool('weed');
        if (s3Port !== publicPort) atStop(await openRelay(bind, publicPort, s3Port));
        return {
          command,
          args: [
            'mini',
            '-dir=.',
            `-bucket=${BUCKET}`,
            `-ip=${LOOPBACK}`,
            `-ip.bind=${LOOPBACK}`,
            `-s3.port=${s3Port}`,
            ...portFlags,
            // Abstract sockets. Those in /tmp stay behind, and then another user cannot start on the same port.
            `-s3.localSocket=@fraudlake-${s3Port}`,
            `-filer.localSocket=@fraudlake-${s3Port}-filer`,
            '-s3.port.iceberg=0',
            '-s3.port.lance=0',
            '-admin.ui=false',
            '-webdav=false',
            '-master.telemetry=false',
            // Room for 1 TB, in files that grow as they fill.
            '-master.volumeSizeLimitMB=1024',
            '-volume.max=1000',
            '-volume.preStopSeconds=0',
          ],
          env: {
            ...without(settings.environment, /^(AWS_|WEED_|S3_)/),
            AWS_ACCESS_KEY_ID: secrets.s3.accessKeyId,
            AWS_SECRET_ACCESS_KEY: secrets.s3.secretAccessKey,
            ...Object.fromEntries(SIGNING_KEYS.map((name) => [name, secrets.storeSigningKey])),
          },
          ready: allOf(tcpProbe(LOOPBACK, s3Port), probe({ ...access, endpoint: httpUrl(LOOPBACK, s3Port) })),
          readyTimeoutMs: 90_000,
          // It can take far longer, and an acknowledged write survives SIGKILL.
          stopGraceMs: 1_500,
        };
      },
    };
  },
});

export const s3 = seaweed(writeProbe);
/** It gets ready even on a disk that is too full for writes, which is when a backup is wanted. */
export const s3ForReading = seaweed(readProbe);
