import { useChoices } from '../address.ts';

type Choice = 'name' | 'run' | 'step';

/** Whose grid is shown, and which run and step are open. */
export const useRunChoices = (): ReturnType<typeof useChoices<Choice>> => useChoices<Choice>();
