export const SOURCE_FOLDERS = ['activities', 'client', 'infra', 'schedules', 'workers', 'workflows'];

/** The source of the console's pages, and where the console looks for them once they are built. */
export const PAGES = 'client/console/pages';
export const SITE = 'dist/client/console/site';

/** The build writes this last, so its age is the age of a whole build. */
export const BUNDLE = 'dist/workflow-bundle.js';
