// The schema that most example-based tests share.
import { compileProto } from "../support/protoc.ts";

export const registry = await compileProto({
  "shop.proto": `
    syntax = "proto3";
    package shop;
    import "google/protobuf/any.proto";
    import "google/protobuf/duration.proto";
    import "google/protobuf/field_mask.proto";
    import "google/protobuf/struct.proto";
    import "google/protobuf/timestamp.proto";
    import "google/protobuf/wrappers.proto";

    enum State { STATE_NEW = 0; STATE_PAID = 1; }
    message Line { int64 cents = 1; string sku_code = 2; }
    message Order {
      string name = 1;
      repeated Line lines = 2;
      map<string, Line> by_name = 3;
      map<sint64, bool> flags = 4;
      bytes blob = 5;
      Order parent = 6;
      State state = 7;
      repeated State history = 8;
      optional int32 count = 9;
      oneof payment { string card = 10; Line credit = 11; }
      uint64 serial = 12;
      float ratio = 13;
      google.protobuf.Any extra = 14;
      google.protobuf.Struct data = 15;
      google.protobuf.Timestamp placed = 16;
      google.protobuf.Duration wait = 17;
      google.protobuf.Int32Value stars = 18;
      google.protobuf.Value anything = 19;
      google.protobuf.FieldMask mask = 20;
      map<string, State> states = 21;
    }`,
  "old.proto": `
    syntax = "proto2";
    package shop;
    enum Size { NONE = 0; SMALL = 1; LARGE = 5; }
    message Old {
      required int32 id = 1;
      optional string text = 2 [default = "none"];
      optional Size size = 3;
      repeated Size sizes = 4 [packed = true];
      map<int32, Size> by_shelf = 5;
      optional group Part = 6 { optional Old old = 7; }
      extensions 100 to max;
    }
    extend Old { optional Old twin = 100; repeated sint32 marks = 101; }`,
});

export const Order = registry.getMessage("shop.Order");
export const Line = registry.getMessage("shop.Line");
export const Old = registry.getMessage("shop.Old");
