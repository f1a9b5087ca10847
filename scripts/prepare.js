// An install from git runs `prepare` twice, and the second time there is nothing to do.
import { isBuildStale } from './ages.js';

if (isBuildStale()) await import('./build.js');
