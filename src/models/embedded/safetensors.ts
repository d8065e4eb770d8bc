import { z } from "zod";

export interface NamedTensor {
  shape: number[];
  values: Float32Array;
}

const entrySchema = z.object({
  dtype: z.enum(["F32", "BF16"]),
  shape: z.array(z.int()),
  data_offsets: z.tuple([z.int(), z.int()]),
});

/** The safetensors format: the header's length in 8 bytes, a JSON header, then the tensors' bytes. */
export function decodeSafetensors(bytes: Buffer): Map<string, NamedTensor> {
  const body = 8 + Number(bytes.readBigUInt64LE(0));
  const { __metadata__: _, ...header } = JSON.parse(bytes.toString("utf8", 8, body));
  const tensors = new Map<string, NamedTensor>();
  for (const [name, raw] of Object.entries(header)) {
    const entry = entrySchema.safeParse(raw);
    if (!entry.success) throw new Error(`${name} is not a float32 or bfloat16 tensor`);
    const { dtype, shape, data_offsets: offsets } = entry.data;
    if (body + offsets[1] > bytes.length) throw new Error(`the file ends inside ${name}`);
    const { buffer } = new Uint8Array(bytes.subarray(body + offsets[0], body + offsets[1]));
    const widened = dtype === "BF16" ? Uint32Array.from(new Uint16Array(buffer), (half) => half << 16).buffer : buffer;
    tensors.set(name, { shape, values: new Float32Array(widened) });
  }
  return tensors;
}

export function encodeSafetensors(tensors: Map<string, NamedTensor>): Buffer {
  const header: Record<string, unknown> = { __metadata__: { format: "pt" } };
  const parts: Buffer[] = [];
  let offset = 0;
  for (const [name, { shape, values }] of tensors) {
    header[name] = { dtype: "F32", shape, data_offsets: [offset, offset + values.byteLength] };
    parts.push(Buffer.from(values.buffer, values.byteOffset, values.byteLength));
    offset += values.byteLength;
  }
  const text = JSON.stringify(header);
  const aligned = Buffer.from(text.padEnd(Math.ceil(text.length / 8) * 8));
  const length = Buffer.alloc(8);
  length.writeBigUInt64LE(BigInt(aligned.length));
  return Buffer.concat([length, aligned, ...parts]);
}
