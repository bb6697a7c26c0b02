/** As far as the last `@`, since a password with one that is not escaped is the usual reason for an error. */
const CREDENTIALS = /(:\/\/[^:/\s]*:)(.+)@/;
const SECRET_OPTION = /([?&](?:\w*password|authMechanismProperties)=)([^&\s]+)/gi;

export const withoutPassword = (uri: string): string =>
  uri.replace(CREDENTIALS, '$1****@').replace(SECRET_OPTION, '$1****');

/** `text` without the passwords of any of `uris`. A driver that misreads one may quote a piece as a host. */
export function redact(text: string, uris: readonly string[]): string {
  const passwords = uris.flatMap((uri) => CREDENTIALS.exec(uri)?.[2] ?? []);
  const pieces = passwords.flatMap((password) => [password, ...password.split(/[@/:?#]/)]).filter(Boolean);
  return pieces.reduce((rest, piece) => {
    const escaped = piece.replace(/[^\w]/g, '\\$&');
    return rest.replace(new RegExp(`(?<!\\w)${escaped}(?!\\w)`, 'gi'), '****');
  }, withoutPassword(text));
}
