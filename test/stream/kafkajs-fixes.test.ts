import { createRequire } from 'node:module';
import { expect, test, vi } from 'vitest';
import '../../activities/stream/kafkajs-fixes.ts';

const Runner = createRequire(import.meta.url)('kafkajs/src/consumer/runner');

// A real broker cannot be made to leave at the one moment that matters.
test('a consumer that is stopped just after a broker has left comes to rest', async () => {
  const fetches = new Map();
  let nodes = [0, 1];
  const consumerGroup = {
    getNodeIds: () => nodes,
    fetch: (node) => new Promise((answer) => fetches.set(node, () => answer([]))),
    connect: vi.fn(),
    joinAndSync: vi.fn(),
    heartbeat: vi.fn(),
    leave: vi.fn(),
  };
  let lines = 0;
  // Each turn of the loop logs a line. Nothing else could end one that never yields.
  const debug = () => {
    if (++lines === 1_000) throw new Error('The consumer spins.');
  };
  const logger = { debug, info: vi.fn(), error: vi.fn(), namespace: () => logger };
  const onCrash = vi.fn();
  const instrumentationEmitter = { emit: vi.fn() };
  const runner = new Runner({ logger, consumerGroup, instrumentationEmitter, concurrency: 1, onCrash });
  await runner.start();
  await vi.waitFor(() => expect(fetches.size).toBe(2));

  nodes = [0];
  fetches.get(0)();
  await new Promise(setImmediate);
  const stopped = runner.stop();
  fetches.get(1)();
  await stopped;

  expect(lines).toBeLessThan(100);
  expect(onCrash.mock.calls).toEqual([]);
  expect(consumerGroup.leave).toHaveBeenCalledOnce();
});
