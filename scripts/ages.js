import { existsSync, readdirSync, statSync } from 'node:fs';
import { BUNDLE, SOURCE_FOLDERS } from './layout.js';

/** @type {(path: string) => number} */
export const modified = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);

/** @type {() => boolean} */
export function isBuildStale() {
  // Folders count too, since a deleted file shows only there.
  const sources = [...SOURCE_FOLDERS, 'scripts'].flatMap((folder) => [
    folder,
    ...readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => `${folder}/${name}`),
  ]);
  return [...sources, 'package-lock.json', 'tsconfig.json'].some((path) => modified(path) > modified(BUNDLE));
}
