import type { Workbench } from './workbench.ts';

export type FraudDeskActivities = object;

export const fraudDeskActivities: (bench: Workbench) => FraudDeskActivities = () => ({});
