import type { Failure } from './failure.js';

/** Something that a run did. */
export interface RunEvent {
  outcome:
    | 'published'
    | 'live'
    | 'indexed'
    | 'linked'
    | 'served'
    | 'previewed'
    | 'removed'
    | 'repaired'
    | 'check'
    | 'afterDeploy'
    | 'reload'
    | 'mirrored';
  tag?: string;
  tree: string;
  revision?: string;
  url?: string;
  /** Milliseconds. */
  duration?: number;
  /** The path that was repaired, the mirror that was sent to, or what a step printed. */
  detail?: string;
  /** What the author of a published revision should know of how its site serves it. */
  advice?: string[];
}

/** What a part of a run did, and what it could not do. */
export interface Work {
  events: RunEvent[];
  failures: Failure[];
}

export const allOf = (parts: Work[]): Work => ({
  events: parts.flatMap(({ events }) => events),
  failures: parts.flatMap(({ failures }) => failures),
});

/** Told how far some long work has come, for a progress bar. */
export type Progress = (label: string, done: number, total: number) => void;
