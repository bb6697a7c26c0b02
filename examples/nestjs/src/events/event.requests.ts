import { IsBoolean, IsInt, IsMongoId, IsOptional, Length, Min } from 'class-validator';

export class NewEvent {
  @Length(3, 80) title!: string;
  @IsMongoId() host!: string;
  @IsOptional() @IsInt() @Min(1) capacity?: number;
}

export class Invitation {
  @IsMongoId() user!: string;
}

export class Reply {
  @IsBoolean() confirmed!: boolean;
}
