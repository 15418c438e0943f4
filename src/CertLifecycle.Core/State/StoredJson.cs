using System.Text.Json;
using System.Text.Json.Serialization;

namespace CertLifecycle.State;

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    PropertyNameCaseInsensitive = true,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
    UseStringEnumConverter = true,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true,
    WriteIndented = true,
    NewLine = "\n",
    GenerationMode = JsonSourceGenerationMode.Metadata
)]
[JsonSerializable(typeof(KeyRingRecord))]
[JsonSerializable(typeof(AccountRecord))]
[JsonSerializable(typeof(AccountKeysRecord))]
[JsonSerializable(typeof(RenewalState))]
[JsonSerializable(typeof(CertificateRecord))]
[JsonSerializable(typeof(CachedCertificate))]
[JsonSerializable(typeof(LimitsRecord))]
[JsonSerializable(typeof(NoticeRecord))]
[JsonSerializable(typeof(AuditRecord))]
[JsonSerializable(typeof(ChallengeRecord))]
[JsonSerializable(typeof(OwedScriptsRecord))]
[JsonSerializable(typeof(NodeRecord))]
[JsonSerializable(typeof(VersionRecord))]
[JsonSerializable(typeof(HistoryEntry))]
internal sealed partial class StoredJson : JsonSerializerContext
{
    /// <summary>
    /// Builds the metadata that every run needs. That takes a tenth of a short process's time, and can be done beside
    /// its start.
    /// </summary>
    public static void Prepare()
    {
        JsonSerializer.Deserialize(
            JsonSerializer.SerializeToUtf8Bytes(new RenewalState([new()]), Default.RenewalState),
            Default.RenewalState
        );
        _ = Default.CertificateRecord;
        _ = Default.NodeRecord;
        _ = Default.HistoryEntry;
        _ = Default.AccountRecord;
        _ = Default.LimitsRecord;
    }
}
