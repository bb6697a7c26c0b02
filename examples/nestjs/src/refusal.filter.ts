import {
  type ArgumentsHost,
  Catch,
  ConflictException,
  HttpException,
  NotFoundException,
} from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import mongoose from 'mongoose';
import { RestrictError } from 'mongoose-ties';

const { DocumentNotFoundError, ValidationError } = mongoose.Error;
type Refusal = RestrictError | mongoose.Error.ValidationError | mongoose.Error.DocumentNotFoundError;

/** Answers 409 when a sound request clashes with what is stored, and 400 when the request is at fault. */
@Catch(RestrictError, ValidationError, DocumentNotFoundError)
export class RefusalFilter extends BaseExceptionFilter {
  override catch(error: Refusal, host: ArgumentsHost) {
    const { method } = host.switchToHttp().getRequest<{ method: string }>();
    super.catch(toHttp(error, method), host);
  }
}

function toHttp(error: Refusal, method: string): HttpException {
  if (error instanceof DocumentNotFoundError) return new NotFoundException();
  if (error instanceof RestrictError) return new ConflictException({ blockers: error.blockers });

  const errors = Object.values(error.errors).map(({ path, kind, message }) => ({ path, kind, message }));
  // `oneOf` refuses both a bill in an unknown category and the removal of a category in use.
  const clashes = method === 'DELETE' || errors.every(({ kind }) => kind === 'unique' || kind === 'max');
  return new HttpException({ errors }, clashes ? 409 : 400);
}
