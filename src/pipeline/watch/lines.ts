/** The lines that `watch` writes, on standard output or on a topic. */
import type { BlamedColumn, Incident } from '../../checkpoint/watch-status.js';
import { partitionOf } from '../../kafka/address.js';
import type { SourceRecord } from '../../records/source.js';
import { isoTime } from './fields/time.js';
import type { IncidentEvent } from './incidents.js';
import type { Judged } from './judge.js';
import { rounded } from './series.js';

interface Place {
  /** The record's row in a file, or its offset in a partition. */
  readonly row: number;
  readonly topic?: string;
  readonly partition?: number;
  readonly offset?: number;
}

/** Written when an incident opens, and when it closes. */
export interface IncidentLine extends Place {
  readonly event: IncidentEvent['event'];
  readonly incident: string;
  readonly kind: Incident['kind'];
  readonly key: string | null;
  /** In ISO 8601 and UTC. Null when the records have no date. */
  readonly time: string | null;
  readonly severity: number;
  readonly columns: readonly BlamedColumn[];
  /** These two are given when it closes. */
  readonly reason?: Incident['reason'];
  readonly since?: string | null;
}

/** Written for every record, with `all`. */
export interface RecordLine extends Place {
  /** Its index, where a message holds several records. */
  readonly part?: number;
  readonly key: string | null;
  readonly time: string | null;
  /** Higher is more usual. Null during warm-up. */
  readonly score: number | null;
  readonly quantile: number | null;
  readonly alert: boolean;
  readonly incident: string | null;
  readonly columns: readonly BlamedColumn[];
  /** The incidents of any series that opened or closed at this record, if any did. */
  readonly events?: readonly IncidentLine[];
  /** Why the record was not judged. */
  readonly error?: string;
}

export type WatchLine = IncidentLine | RecordLine;

const timeText = (time: number | null | undefined): string | null => (time == null ? null : isoTime(time));

function inTopic(stream: string, offset: number): Omit<Place, 'row'> | undefined {
  return stream.includes('/') ? { ...partitionOf(stream), offset } : undefined;
}

function incidentLine({ event, incident }: IncidentEvent): IncidentLine {
  const { id, kind, stream, key, opened, closed, reason, severity, columns } = incident;
  const { time, row } = closed ?? opened;
  const ending = closed && { reason, since: timeText(opened.time) };
  return {
    event,
    incident: id,
    kind,
    key,
    time: timeText(time),
    row,
    ...inTopic(stream, row),
    severity,
    columns,
    ...ending,
  };
}

function recordLine(record: SourceRecord, item: Judged['items'][number], events: Judged['events'][number]): RecordLine {
  const judgement = item?.kind === 'judgement' ? item : undefined;
  const { sample, score = null, quantile = null, alert = false, incident = null, columns = [] } = judgement ?? {};
  return {
    row: record.row ?? record.offset,
    ...inTopic(record.stream, record.offset),
    part: record.part?.index,
    key: sample?.key ?? null,
    time: sample?.dated ? timeText(sample.time) : null,
    score: score === null ? null : rounded(score),
    quantile: quantile === null ? null : rounded(quantile),
    alert,
    incident,
    columns,
    events: events.length > 0 ? events.map(incidentLine) : undefined,
    error: judgement ? undefined : item?.kind === 'rejected' ? item.reason : 'it is a tombstone',
  };
}

/** A line for each record with `all`, and otherwise one for each incident that opens or closes. */
export function linesOf({ records, items, events }: Judged, all: boolean): WatchLine[] {
  return all ? records.map((record, i) => recordLine(record, items[i], events[i])) : events.flat().map(incidentLine);
}
