using System.Text.Json.Serialization;
using CertLifecycle.Acme;
using CertLifecycle.Secrets;

namespace CertLifecycle.Storage;

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    PropertyNameCaseInsensitive = true,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
    UseStringEnumConverter = true,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true,
    WriteIndented = true,
    NewLine = "\n",
    GenerationMode = JsonSourceGenerationMode.Metadata)]
[JsonSerializable(typeof(KeyRingRecord))]
[JsonSerializable(typeof(AccountRecord))]
[JsonSerializable(typeof(RenewalState))]
[JsonSerializable(typeof(CertificateRecord))]
[JsonSerializable(typeof(HistoryEntry))]
internal sealed partial class StoredJson : JsonSerializerContext;
