export { label } from './label.ts';
export { report } from './report.ts';
