import { type Settings, settingsSchema } from '../settings.ts';
import { sources } from '../settings/declare.ts';

const NAMES_A_SERVER =
  /^(temporal(?!Program)|s3|kafka|mlflow(?!Program)|postgres|webhook|registry|sinks$|lake$|cardSecret$)/;

/** The same settings for another home, without any that name the user's own servers or secrets. */
export function withLocalServers(settings: Settings, home: string): Settings {
  const dropped = Object.entries(settingsSchema.shape).filter(([name]) => NAMES_A_SERVER.test(name));
  const variables = new Set(dropped.map(([, type]) => sources.get(type)!.env));
  return {
    ...settings,
    ...Object.fromEntries(dropped.map(([name, type]) => [name, type.parse(undefined)])),
    home,
    environment: {
      ...Object.fromEntries(Object.entries(settings.environment).filter(([name]) => !variables.has(name))),
      // Its worker would otherwise find them in fraudlake.yaml.
      FRAUDLAKE_SINKS: '[]',
    },
  };
}
