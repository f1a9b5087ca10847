import kafkajs from 'kafkajs';
import { expect, test, vi } from 'vitest';
import { Broker } from '../../activities/stream/broker.ts';
import { readTopic } from '../../activities/stream/read-topic.ts';

// A real broker is this slow to name a coordinator only on a starved machine.
vi.mock('../../activities/stream/read-topic.ts');

const read = () =>
  new Broker({ brokers: ['127.0.0.1:1'] }).read('topic', new Map(), vi.fn(), new AbortController().signal);
const noCoordinator = new kafkajs.KafkaJSGroupCoordinatorNotFound('Failed to find group coordinator');

test('a reader waits for a new broker to name a group coordinator, but not for ever', async () => {
  readTopic.mockRejectedValueOnce(noCoordinator).mockResolvedValueOnce();
  await read();
  expect(readTopic).toHaveBeenCalledTimes(2);

  readTopic.mockRejectedValue(noCoordinator);
  await expect(read()).rejects.toThrow('Kafka at 127.0.0.1:1: Failed to find group coordinator');
});
