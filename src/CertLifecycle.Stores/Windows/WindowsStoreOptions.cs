using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;
using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>Where the Windows sink puts a certificate, and who may use its key.</summary>
public sealed class WindowsStoreOptions
{
    /// <summary>The user's stores, which is the default, or the machine's, which takes an administrator.</summary>
    public StoreLocation Location { get; set; } = StoreLocation.CurrentUser;

    /// <summary>The store's name. The default is <c>MY</c>.</summary>
    public string? Store { get; set; }

    /// <summary>
    /// Whether the key is made in the TPM, which never gives it out. The renewal can then have no sink that writes
    /// keys.
    /// </summary>
    public bool UseTpm { get; set; }

    /// <summary>Whether Windows lets the key be exported from the store later.</summary>
    public bool Exportable { get; set; }

    /// <summary>
    /// The accounts that may use the key, by name or SID. Built-in ones go by their English names on every Windows.
    /// </summary>
    public IReadOnlyList<string> KeyRead { get; set; } = [];

    /// <summary>The accounts that have every right on the key.</summary>
    public IReadOnlyList<string> KeyFullControl { get; set; } = [];

    /// <summary>
    /// Whether the previous certificate and its key are removed once every sink and hook has succeeded.
    /// </summary>
    public bool RemovePrevious { get; set; }

    internal Step ToStep() =>
        new Step(WindowsStoreSink.Type)
            .With("location", Location == StoreLocation.LocalMachine ? "machine" : null)
            .With("store", Store)
            .With("useTpm", UseTpm ? true : null)
            .With("exportable", Exportable ? true : null)
            .With("removePrevious", RemovePrevious ? true : null)
            .With("keyRead", ToJson(KeyRead))
            .With("keyFullControl", ToJson(KeyFullControl));

    private static JsonArray? ToJson(IReadOnlyList<string>? accounts) =>
        accounts is [_, ..] ? new JsonArray([.. accounts.Select(account => (JsonNode?)account)]) : null;
}
