using System.Text;
using Renci.SshNet;
using Renci.SshNet.Common;

namespace CertLifecycle;

/// <summary>
/// Opens SSH connections to one server. Its host key is checked during the key exchange, before even the user's name is
/// sent.
/// </summary>
internal sealed class PinnedSsh(
    SshTarget target,
    IReadOnlySet<string> digests,
    IPrivateKeySource? identity,
    string? password = null
)
{
    // The digest of each host key that was shown and is not pinned, by the key's type.
    private readonly Dictionary<string, string> _refused = [];

    /// <summary>Whether the last failed attempt had logged in, which means that the subsystem failed.</summary>
    public bool HasLoggedIn { get; private set; }

    public static async Task<PrivateKeyFile> ReadIdentityAsync(
        Secret privateKey,
        Secret? secret,
        CancellationToken cancellationToken
    )
    {
        var text = await privateKey.RevealAsync(cancellationToken);
        var passphrase = secret is null ? null : await secret.RevealAsync(cancellationToken);

        var looksLikePrivateKey =
            text.Contains("-----BEGIN", StringComparison.Ordinal)
            || text.Contains("PuTTY-User-Key", StringComparison.Ordinal);
        if (!looksLikePrivateKey)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "privateKey is no private key. For a file write file:PATH, and name the one without .pub."
            );
        }

        try
        {
            var content = Encoding.UTF8.GetBytes(text.Trim().ReplaceLineEndings("\n") + "\n");
            return new PrivateKeyFile(new MemoryStream(content), passphrase);
        }
        catch (SshPassPhraseNullOrEmptyException)
        {
            throw new CertLifecycleException(ErrorKind.Configuration, "privateKey is encrypted. Give its passphrase.");
        }
        catch (Exception)
        {
            var otherCause = passphrase is null ? "" : ", or the passphrase is wrong";
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"privateKey cannot be read. It is damaged{otherCause}."
            );
        }
    }

    /// <summary>Connects and logs in. The caller sets the time limit, and disposes the client.</summary>
    public async Task<TClient> ConnectAsync<TClient>(
        Func<ConnectionInfo, TClient> create,
        CancellationToken cancellationToken
    )
        where TClient : BaseClient
    {
        if (digests.Count == 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "No host key is pinned for it, so nothing was sent. Add what ssh-keyscan prints for this name and port."
            );
        }

        var address = await HappyEyeballs.ChooseAddressAsync(target.Host, target.Port, cancellationToken);

        // A server has keys of several types and shows one. The pin may be for another, so each is asked for in turn.
        while (true)
        {
            var info = CreateConnectionInfo(address?.ToString() ?? target.Host);
            var client = create(info);
            var wasKeyShown = false;
            var refusedBefore = _refused.Count;
            client.HostKeyReceived += (_, shown) =>
            {
                wasKeyShown = true;
                CheckHostKey(shown);
            };
            try
            {
                await client.ConnectAsync(cancellationToken);
                return client;
            }
            catch (Exception exception)
            {
                HasLoggedIn = info.IsAuthenticated;
                client.Dispose();
                cancellationToken.ThrowIfCancellationRequested();

                var wasKeyRefused = _refused.Count > refusedBefore;
                if (wasKeyRefused && !info.HostKeyAlgorithms.Keys.All(IsRefused))
                    continue;

                var hasNoOtherKey = _refused.Count > 0 && !wasKeyShown;
                if (wasKeyRefused || hasNoOtherKey)
                    throw HostKeyMismatch();
                if (exception is SshAuthenticationException)
                    throw LoginRefused();

                throw;
            }
        }
    }

    private static string FamilyOf(string algorithm) =>
        algorithm.Contains("rsa", StringComparison.Ordinal) ? "ssh-rsa" : algorithm;

    private bool IsRefused(string algorithm) => _refused.ContainsKey(FamilyOf(algorithm));

    // Offers neither host certificates nor the key types that have been refused already.
    private ConnectionInfo CreateConnectionInfo(string host)
    {
        AuthenticationMethod login = identity is null
            ? new PasswordAuthenticationMethod(target.User, password)
            : new PrivateKeyAuthenticationMethod(target.User, identity);
        var info = new ConnectionInfo(host, target.Port, target.User, login);

        foreach (var algorithm in info.HostKeyAlgorithms.Keys.ToList())
        {
            if (algorithm.Contains("-cert-", StringComparison.Ordinal) || IsRefused(algorithm))
                info.HostKeyAlgorithms.Remove(algorithm);
        }

        return info;
    }

    private void CheckHostKey(HostKeyEventArgs shown)
    {
        var digest = HostKeyPins.DigestOf(shown.HostKey);
        shown.CanTrust = digests.Contains(digest);
        if (!shown.CanTrust)
            _refused[FamilyOf(shown.HostKeyName)] = digest;
    }

    private CertLifecycleException HostKeyMismatch()
    {
        var shown = string.Join(", ", _refused.Select(key => $"{key.Key} {key.Value}"));
        return new CertLifecycleException(
            ErrorKind.Delivery,
            $"Its host key is not the pinned one, so nothing was sent. It showed {shown}. "
                + "Find out why before you pin another."
        );
    }

    private CertLifecycleException LoginRefused()
    {
        var credential = identity is null ? "password" : "key";
        var advice = identity is null ? "Correct it." : "Add the public key to that user's authorized_keys.";
        return new CertLifecycleException(
            ErrorKind.Delivery,
            $"It does not accept the {credential} for the user '{target.User}'. {advice}"
        );
    }
}
