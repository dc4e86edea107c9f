/** The file endings that peghook knows. Any other file is served as `application/octet-stream`. */
const list = (text: string) => text.trim().split(/\s+/);

export const PAGE_ENDINGS = list('html htm');
/** What a page loads in order to run. These stay for open tabs. */
export const ASSET_ENDINGS = list('js mjs cjs css woff woff2 ttf otf eot wasm');
export const MEDIA_ENDINGS = list(`
  png apng jpg jpeg gif webp avif heic jxl svg ico bmp tif tiff
  mp4 m4v webm mov ogv avi mpeg mp3 m4a aac flac wav ogg oga opus vtt m3u8 mpd glb gltf
`);
const OTHER_ENDINGS = list(`
  txt md markdown csv tsv ics vcf yaml yml toml json jsonld geojson map webmanifest
  xml xhtml xsl rss atom gpx kml pdf epub rtf doc docx xls xlsx ppt pptx odt ods odp
  zip gz tar bz2 xz 7z jar apk
`);

/** Of all files but pages. A single-page app is not the answer to a missing `logo.png`. */
export const FILE_ENDINGS = [...ASSET_ENDINGS, ...MEDIA_ENDINGS, ...OTHER_ENDINGS];
