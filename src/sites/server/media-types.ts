/** The Content-Type of each file. Both servers get this table, since their own differ, by system too. */
import mime from 'mime';
import { groupBy } from '../../model/groups.js';
import { FILE_ENDINGS, PAGE_ENDINGS } from '../endings.js';

export const UNKNOWN_TYPE = 'application/octet-stream';
export const PLAIN_TEXT = 'text/plain; charset=utf-8';

/** Apple's devices want JSON, from a file with no ending. */
export const APPLE_FILE = { name: 'apple-app-site-association', type: 'application/json' };

function typeOf(ending: string): string {
  // The registered type of .cjs is application/node, which browsers do not run.
  const type = mime.getType(ending === 'cjs' ? 'js' : ending) ?? UNKNOWN_TYPE;
  return type.startsWith('text/') ? `${type}; charset=utf-8` : type;
}

/** Each type, with its endings. */
export const MEDIA_TYPES = groupBy([...PAGE_ENDINGS, ...FILE_ENDINGS], typeOf);

export const COMPRESSED_TYPES = [...MEDIA_TYPES.keys()].filter((type) =>
  /^text\/|[/+](json|xml|wasm)$/.test(type),
);
