import { createHmac } from 'node:crypto';
import { z } from 'zod';
import { assertConditionalWrites } from '../delta/probe.ts';
import { FraudlakeError, RefusalError } from '../errors.ts';
import type { Lake } from './lake.ts';

const identitySchema = z.object({ secretFingerprint: z.string() });

/**
 * Ties a new lake to the secret behind its pseudonyms, and refuses any other from then on:
 * a second secret would silently give every customer a second key.
 */
export async function claimLake({ url, store }: Lake, secret: string): Promise<void> {
  const folder = `${url}/_fraudlake`;
  const identityUrl = `${folder}/lake.json`;
  const secretFingerprint = createHmac('sha256', secret).update('fraudlake secret fingerprint').digest('hex');
  await assertConditionalWrites(store, folder);
  await store.create(identityUrl, JSON.stringify({ secretFingerprint }));

  const stored = await store.get(identityUrl);
  if (!stored) throw new FraudlakeError(`Another worker is creating ${identityUrl}. Try again.`);
  if (identitySchema.parse(JSON.parse(stored.toString())).secretFingerprint !== secretFingerprint) {
    throw new RefusalError(
      `The lake at ${url} was written with another card secret. Set FRAUDLAKE_CARD_SECRET to the one that \`fraudlake env\` prints on the host that created it.`,
    );
  }
}
