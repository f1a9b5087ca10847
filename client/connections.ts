import type { Client } from '@temporalio/client';
import type { Engine } from '../activities/engine/engine.ts';
import { checkLake } from '../activities/lake/identity.ts';
import { Lake } from '../activities/lake/lake.ts';
import { MlflowClient } from '../activities/mlflow/client.ts';
import type { ModelTools } from '../activities/models/served-model.ts';
import { ObjectStore } from '../activities/storage/object-store.ts';
import { resolveEndpoints, resolveLake, resolveTemporal } from '../infra/endpoints.ts';
import type { Endpoints } from '../infra/servers.ts';
import { untilMended } from '../infra/local/room.ts';
import { modelTools, openEngine } from '../infra/resources.ts';
import type { Settings } from '../infra/settings.ts';
import { connectClient } from '../infra/temporal/connection.ts';

/** The client's ways to the servers. Each is opened at first use; a server that is down is named at once. */
export class Connections {
  private readonly closers: (() => unknown)[] = [];
  private readonly opened = new Map<string, Promise<unknown>>();

  constructor(
    readonly settings: Settings,
    private readonly onInstall?: (text: string) => void,
  ) {}

  get endpoints(): Endpoints {
    return resolveEndpoints(this.settings);
  }

  temporal(): Promise<Client> {
    return this.once(
      'temporal',
      () => connectClient(resolveTemporal(this.settings)),
      (client) => client.connection.close(),
    );
  }

  /** The store, and the lake's folder in it. */
  async store(): Promise<{ store: ObjectStore; url: string }> {
    await untilMended(this.settings.home);
    const [store, { lake: url }] = [await this.objectStore(), resolveLake(this.settings)];
    await store.ping(url);
    await this.once(
      'format',
      () => checkLake({ store, url }),
      () => undefined,
    );
    return { store, url };
  }

  /** A DuckDB for local files, which needs no server. */
  engine(): Promise<Engine> {
    return this.once(
      'engine',
      () => openEngine(this.settings),
      (engine) => engine.close(),
    );
  }

  async lake(): Promise<Lake> {
    const { store, url } = await this.store();
    const open = async (): Promise<Lake> =>
      new Lake(url, { store, engine: await openEngine(this.settings, store, this.onInstall) });
    return this.once('lake', open, ({ engine }) => engine.close());
  }

  async mlflow(): Promise<{ mlflow: MlflowClient; tools: ModelTools }> {
    const open = async (): Promise<MlflowClient> =>
      new MlflowClient({ ...this.endpoints.mlflow, store: await this.objectStore() });
    const mlflow = await this.once('mlflow', open, (client) => client.close());
    await mlflow.ping();
    return { mlflow, tools: modelTools(this.settings, mlflow, this.onInstall) };
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.opened.values());
    this.opened.clear();
    for (const close of this.closers.splice(0).reverse()) await close();
  }

  private objectStore(): Promise<ObjectStore> {
    return this.once(
      'store',
      () => Promise.resolve(new ObjectStore(resolveLake(this.settings).s3)),
      (store) => store.close(),
    );
  }

  /** Opens something that is closed with the rest. A failure is not remembered, so that a long-lived client works again once the server is back. */
  async once<Value>(
    name: string,
    open: () => Promise<Value>,
    close: (value: Value) => unknown,
  ): Promise<Value> {
    const known = this.opened.get(name);
    if (known) return known as Promise<Value>;
    const opening = open();
    this.opened.set(name, opening);
    try {
      const value = await opening;
      this.closers.push(() => close(value));
      return value;
    } catch (error) {
      this.opened.delete(name);
      throw error;
    }
  }
}
