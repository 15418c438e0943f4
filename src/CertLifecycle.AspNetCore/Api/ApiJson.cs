using System.Text.Json.Serialization;

namespace CertLifecycle.AspNetCore;

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase, UseStringEnumConverter = true)]
[JsonSerializable(typeof(CertificatePage))]
[JsonSerializable(typeof(RenewalStatus))]
[JsonSerializable(typeof(RenewalResult))]
[JsonSerializable(typeof(HookRunSummary))]
[JsonSerializable(typeof(IReadOnlyList<HookRun>))]
internal sealed partial class ApiJson : JsonSerializerContext;
