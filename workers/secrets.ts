import { type Censor, censorOf } from '../activities/history/censor.ts';
import { endpointVariables } from '../infra/endpoints.ts';
import type { Endpoints } from '../infra/servers.ts';
import { sinkPasswords } from '../infra/read-settings.ts';
import { type Settings, settingsSchema } from '../infra/settings.ts';
import { sources } from '../infra/settings/declare.ts';

const SECRET_NAME = /(SECRET|TOKEN|PASSWORD|PASSWD|API_?KEY|PRIVATE_KEY|WEBHOOK)(?!.*_(FILE|PATH|FORMAT)$)/i;

/** Hides our own secrets, and the value of every variable that is named like one. */
export function workersCensor(settings: Settings, endpoints: Endpoints): Censor {
  const ours = Object.entries(settingsSchema.shape)
    .filter(([, type]) => sources.get(type)!.yaml === undefined)
    .map(([name]) => settings[name as keyof Settings]);
  const named = Object.entries({ ...settings.environment, ...endpointVariables(endpoints) })
    .filter(([name]) => SECRET_NAME.test(name))
    .map(([, value]) => value);
  return censorOf(
    [...ours, ...named, ...sinkPasswords(settings).values()].filter((value) => typeof value === 'string'),
  );
}
