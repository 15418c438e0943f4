using System.Text.Json;
using System.Text.Json.Serialization;

namespace CertLifecycle.Cli;

internal sealed class CamelCase<TEnum>() : JsonStringEnumConverter<TEnum>(JsonNamingPolicy.CamelCase)
    where TEnum : struct, Enum;

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    Converters = [
        typeof(CamelCase<RenewalReason>),
        typeof(CamelCase<RenewalOutcome>),
        typeof(CamelCase<ErrorKind>),
        typeof(CamelCase<DeployEvent>),
        typeof(CamelCase<ImportOutcome>),
    ]
)]
[JsonSerializable(typeof(IReadOnlyList<CertificateStatus>))]
[JsonSerializable(typeof(IReadOnlyList<HistoryEntry>))]
[JsonSerializable(typeof(IReadOnlyList<PendingRequest>))]
[JsonSerializable(typeof(IReadOnlyList<HookRun>))]
[JsonSerializable(typeof(ImportReport))]
internal sealed partial class ToolJson : JsonSerializerContext;
