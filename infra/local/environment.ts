import type { Environment } from '../settings.ts';

/** The user's environment, less the variables that would misdirect a program of ours. */
export function without(environment: Environment, names: RegExp): Environment {
  return Object.fromEntries(Object.entries(environment).filter(([name]) => !names.test(name)));
}
