/** How `decode` and `sample` print records: in the table's own columns, where the model has them. */
import { csvLine } from '../../features/csv.js';
import { type Cell, featureCodec } from '../../features/index.js';
import { positionalName, objectOfRow } from '../../features/row.js';
import { type Arrays, type NDArray, shortestFloat32, sizeOf, sliceRows } from '../../ops/tensors/array.js';
import type { ModelInfo } from '../api.js';
import { type Columns, withOutputs } from '../lines.js';

export interface RecordPrinter {
  /** The first line of CSV. */
  readonly header: string;
  /** Stands in for a record that could not be answered. */
  readonly blank: string;
  csv(data: NDArray): string[];
  /** The fields of JSON lines. */
  columns(reply: { data: NDArray; outputs: Arrays }): Columns;
}

export function recordPrinter({ features, shape }: ModelInfo): RecordPrinter {
  const codec = features && featureCodec(features);
  const names = codec?.names ?? Array.from({ length: sizeOf(shape) }, (_, i) => positionalName(i));
  const cellsOf = (data: NDArray): Cell[][] =>
    Array.from({ length: data.shape[0] }, (_, row) => {
      const values = sliceRows(data, row, row + 1).data;
      return codec?.decode(values) ?? Array.from(values, shortestFloat32);
    });
  return {
    header: csvLine(names),
    blank: csvLine(names.map(() => null)),
    csv: (data) => cellsOf(data).map(csvLine),
    columns({ data, outputs }) {
      const record = codec && cellsOf(data).map((cells) => objectOfRow({ names, cells }));
      return withOutputs({ data, record }, outputs);
    },
  };
}
