export { load } from './load.ts';
export { lock } from './lock.ts';
export { refresh } from './refresh.ts';
export { retrain } from './retrain.ts';
export { startHost } from './start-host.ts';
export { stream } from './stream.ts';
