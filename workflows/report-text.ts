import type { DayFigures, DayOfPurchases } from '../activities/reports/day-figures.ts';
import { counted, grouped } from './summaries.ts';

const money = (decimal: string): string => decimal.replace(/\B(?=(\d{3})+\.)/g, ',');

function describePurchases({ purchases, amount, labelled, frauds, fraudAmount }: DayOfPurchases): string {
  const bought = `${counted(purchases, 'purchase')} for ${money(amount)}`;
  if (labelled === 0) return `${bought}, none labelled yet`;
  const rate = `${((100 * frauds) / labelled).toFixed(2)}% of ${grouped(labelled)} labelled`;
  return `${bought}; ${counted(frauds, 'fraud')} for ${money(fraudAmount)} (${rate})`;
}

function describePipeline([name, { newestDay, last24Hours }]: [string, DayFigures]): string[] {
  const { received, quarantined, scored, flagged } = last24Hours;
  if (!newestDay && received + quarantined + scored === 0) return [];
  return [
    ...(newestDay ? [`${name} on ${newestDay.date}, its newest day: ${describePurchases(newestDay)}.`] : []),
    `${name} in the last 24 hours: ${counted(received, 'row')} received, ${grouped(quarantined)} quarantined, ` +
      `${grouped(scored)} scored, ${grouped(flagged)} flagged as fraud.`,
  ];
}

/** A line or two for each pipeline that is in use. */
export function describeDay(figures: Record<string, DayFigures>): string[] {
  const lines = Object.entries(figures).flatMap(describePipeline);
  return lines.length > 0 ? lines : ['There are no purchases yet.'];
}
