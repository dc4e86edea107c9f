import type { Candidate } from '../model/candidates.js';
import type { RunEvent } from '../model/events.js';
import type { Availability, Place } from './place.js';

/** What came of each candidate that was tried in this run, by its revision and entry. */
export type Tried = Map<string, Availability>;

const keyOf = ({ revision, entry }: Candidate) => `${revision}/${entry}`;

/** Gets candidates to a place, and tries none twice in one run. */
export class Supplier {
  readonly events: RunEvent[] = [];

  constructor(
    readonly place: Place,
    private readonly tried: Tried,
  ) {}

  /** Nothing means that it has yet to be supplied. */
  readonly availability = (candidate: Candidate): Availability | undefined =>
    this.tried.get(keyOf(candidate)) ?? this.place.availability(candidate);

  async supply(due: Candidate[]): Promise<void> {
    if (due.length === 0) return;
    const { events, failed } = await this.place.supply(due);
    for (const event of events) this.events.push(event);
    for (const candidate of due) this.tried.set(keyOf(candidate), failed.get(candidate) ?? 'whole');
  }
}
