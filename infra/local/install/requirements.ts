import { readFileSync } from 'node:fs';

/** The lines under `# [group]` in requirements.txt. */
export function requirementsOf(group: string): string[] {
  const text = readFileSync(new URL('../requirements.txt', import.meta.url), 'utf8');
  const section = text.split(/^# (?=\[)/m).find((part) => part.startsWith(`[${group}]`));
  if (!section) throw new Error(`requirements.txt has no group [${group}].`);
  const [, ...lines] = section.split(/\r?\n/);
  return lines.filter((line) => line !== '' && !line.startsWith('#'));
}
