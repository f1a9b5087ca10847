import { expect, test } from 'vitest';
import * as workflows from '../../workflows/index.ts';
import { replayFailures, savedHistories } from './histories.ts';

const typeOf = ({ history }) => history.events[0].workflowExecutionStartedEventAttributes.workflowType.name;

test('every workflow has a saved history', () => {
  expect(new Set(savedHistories().map(typeOf))).toEqual(new Set(Object.keys(workflows)));
});

test('saved histories replay, so running workflows survive an upgrade', async () => {
  expect(await replayFailures(savedHistories())).toEqual([]);
});

test('a history with another order of steps does not', async () => {
  const saved = savedHistories().find((each) => typeOf(each) === 'load');
  const history = JSON.parse(JSON.stringify(saved.history).replace('"beginLoad"', '"commitLoad"'));
  expect(await replayFailures([{ ...saved, history }])).toHaveLength(1);
});
