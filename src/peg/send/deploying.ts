/** What the deploys of builds and of committed trees both say. */
import { labelOf } from '../../model/preview-names.js';
import { plural, shellWord } from '../../model/text.js';
import { previewUrlOf, urlOf } from '../../sites/settings.js';
import { pegCommand, thisCommand } from '../commands-to-type.js';
import type { PegContext } from '../context.js';
import type { RemoteView } from '../remote/view.js';
import { isForPerson } from '../terminal.js';
import { Wording } from '../wording.js';
import type { TagRequest } from './make-tags.js';
import type { ReleaseOptions } from './options.js';
import { seemsDone, type Release } from './release.js';

/** On a terminal, the URL at which visitors will see it. Otherwise, or with no site, the remote. */
export function destinationOf(
  { settings: { sites }, label }: RemoteView,
  { tree, revision, name }: TagRequest,
  options: ReleaseOptions,
): string {
  const url = options.preview
    ? previewUrlOf(sites, tree, name === undefined ? revision : labelOf(name))
    : urlOf(sites, tree);
  return (isForPerson(options) && url) || label;
}

/** `subject` is what the author would call the content. `hasYielded` says that `--if-newer` gave some of it up. */
export function deploying(
  context: PegContext,
  view: RemoteView,
  {
    subject,
    requests,
    hasYielded,
  }: { subject: string; requests: TagRequest[]; hasYielded: boolean },
  options: ReleaseOptions,
): Pick<Release, 'requests' | 'again' | 'done' | 'unchanged'> {
  const words = new Wording(view, options, requests);
  const changes = requests.filter((request) => !seemsDone(view, request, options));
  const [only, ...more] = changes.length > 0 ? changes : requests;
  const revision = only && more.length === 0 ? words.revision(only.revision) : undefined;
  const preview = revision === undefined ? '<revision>' : shellWord(options.name ?? revision);
  return {
    requests,
    again: thisCommand(),
    done: options.preview
      ? `Previewed. To make it live: ${pegCommand(context, 'promote', preview.startsWith('-') ? labelOf(preview) : preview)}`
      : `Deployed ${revision ?? plural(more.length + 1, 'tree')}.`,
    unchanged: hasYielded
      ? `Nothing deployed: what is live on ${view.label} stays.`
      : `Nothing to deploy: ${subject} is live on ${view.label}.`,
  };
}
