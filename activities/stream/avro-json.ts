// Avro values as JSON text, with every digit of a long and no wrapper around a union's value.
import avro, { type Schema, type Type } from 'avsc';

type Write = (value: unknown) => string;

/** Avro's own `long` refuses numbers above 2^53. */
const exactLong = (): Type =>
  avro.types.LongType.__with({
    fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
    toBuffer: (value: bigint) => Buffer.from(BigInt64Array.of(value).buffer),
    fromJSON: BigInt,
    toJSON: Number,
    isValid: (value: unknown) => typeof value === 'bigint',
    compare: (a: bigint, b: bigint) => Math.sign(Number(a - b)),
  });

function writerOf(type: Type, records: Map<Type, Write>): Write {
  const known = records.get(type);
  if (known) return known;
  if (type instanceof avro.types.RecordType) {
    const fields: { name: string; label: string; write: Write }[] = [];
    const write: Write = (value) =>
      `{${fields.map((field) => field.label + field.write((value as Record<string, unknown>)[field.name])).join()}}`;
    // Before its fields, since one of them may be of this very type.
    records.set(type, write);
    for (const { name, type: inner } of type.fields)
      fields.push({ name, label: `${JSON.stringify(name)}:`, write: writerOf(inner, records) });
    return write;
  }
  if (type instanceof avro.types.WrappedUnionType) {
    const branches = new Map(type.types.map((each) => [each.branchName, writerOf(each, records)]));
    return (value) => {
      const [branch] = Object.entries(value ?? {});
      return branch ? branches.get(branch[0])!(branch[1]) : 'null';
    };
  }
  if (type instanceof avro.types.ArrayType) {
    const write = writerOf(type.itemsType, records);
    return (value) => `[${(value as unknown[]).map(write).join()}]`;
  }
  if (type instanceof avro.types.MapType) {
    const write = writerOf(type.valuesType as Type, records);
    return (value) =>
      `{${Object.entries(value as object)
        .map(([key, each]) => `${JSON.stringify(key)}:${write(each)}`)
        .join()}}`;
  }
  if (type instanceof avro.types.LongType) return String;
  return (value) => JSON.stringify(Buffer.isBuffer(value) ? value.toString('base64') : value);
}

/** Reads values of the last schema, which may name types of those before it. It throws on bytes that do not fit. */
export function jsonReader(schemas: readonly string[]): (bytes: Buffer) => string {
  const options = { registry: { long: exactLong() }, wrapUnions: true };
  // Defaults are for readers with another schema, and Java accepts many that the specification does not.
  const withoutDefaults = (key: string, value: unknown): unknown => (key === 'default' ? undefined : value);
  const typeHook = (schema: Schema): Type | undefined =>
    (schema as { type?: unknown }).type === 'long' && !Object.hasOwn(schema as object, 'name')
      ? options.registry.long
      : undefined;
  const type = schemas
    .map((text) => avro.Type.forSchema(JSON.parse(text, withoutDefaults) as Schema, { ...options, typeHook }))
    .at(-1)!;
  const write = writerOf(type, new Map());
  return (bytes) => write(type.fromBuffer(bytes));
}
