import { z } from 'zod';

interface SettingSource {
  /** The environment variable. */
  env: string;
  /** The dotted path in fraudlake.yaml. Secrets have none, since that file is usually committed. */
  yaml?: string;
  description: string;
  /** How the docs describe a default that is not a fixed value. */
  defaultText?: string;
}

export const sources = z.registry<SettingSource>();

export const setting = <Type extends z.ZodType>(type: Type, source: SettingSource): Type => {
  sources.add(type, source);
  return type;
};
export const text = (): z.ZodOptional<z.ZodString> => z.string().min(1).optional();
export const httpUrl = (): z.ZodOptional<z.ZodURL> =>
  z.url({ protocol: /^https?$/, error: 'must be an http:// or https:// address' }).optional();
export const yesOrNo = (): z.ZodType<boolean> =>
  z.union([z.boolean(), z.stringbool()], 'must be true or false');
export const wholeNumber = (least: number): z.ZodCoercedNumber => z.coerce.number().int().min(least);
