using System.Text.Json;

namespace CertLifecycle.Acme;

/// <summary>What a CA offers (RFC 8555 section 7.1.1).</summary>
internal sealed record AcmeDirectory(Uri NewNonce, Uri NewAccount, Uri NewOrder, DateTimeOffset ReadAt)
{
    public Uri? RevokeCert { get; init; }

    public Uri? KeyChange { get; init; }

    public Uri? RenewalInfo { get; init; }

    public string? TermsOfService { get; init; }

    public bool NeedsEab { get; init; }

    public IReadOnlyList<string> Profiles { get; init; } = [];

    public IReadOnlyList<string> CaaIdentities { get; init; } = [];

    /// <summary>By how much our clock was ahead of the reply's date.</summary>
    public TimeSpan? ClockError { get; init; }

    public static AcmeDirectory Read(AcmeReply reply, DateTimeOffset now)
    {
        if (reply.TryGetJson() is not { } json || json.String("newOrder") is null)
            throw NotADirectory(reply.Url, $"It answered: {Text.Excerpt(reply.Body, 120)}");

        var meta = json.Member("meta", JsonValueKind.Object);
        var profiles = meta?.Member("profiles", JsonValueKind.Object);
        var newNonce = reply.RequireUrl("newNonce");
        var newAccount = reply.RequireUrl("newAccount");
        var newOrder = reply.RequireUrl("newOrder");
        return new AcmeDirectory(newNonce, newAccount, newOrder, ReadAt: now)
        {
            RevokeCert = reply.Resolve(json.String("revokeCert")),
            KeyChange = reply.Resolve(json.String("keyChange")),
            RenewalInfo = reply.Resolve(json.String("renewalInfo")),
            TermsOfService = meta?.String("termsOfService") is { Length: > 0 } terms ? terms : null,
            NeedsEab = meta?.Member("externalAccountRequired", JsonValueKind.True) is not null,
            CaaIdentities =
            [
                .. (meta?.Array("caaIdentities") ?? [])
                    .Where(item => item.ValueKind == JsonValueKind.String)
                    .Select(item => Text.Excerpt(item.GetString()!)),
            ],
            ClockError = now - reply.Date,
            Profiles = profiles?.EnumerateObject().Select(profile => profile.Name).ToList() ?? [],
        };
    }

    public static CertLifecycleException NotADirectory(Uri url, string evidence) =>
        new(
            ErrorKind.Configuration,
            $"{url} is not an ACME directory. Check the URL; it often ends in /directory. {evidence}"
        );
}
