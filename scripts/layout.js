export const SOURCE_FOLDERS = ['activities', 'client', 'infra', 'schedules', 'workers', 'workflows'];

/** The build writes this last, so its age is the age of a whole build. */
export const BUNDLE = 'dist/workflow-bundle.js';
