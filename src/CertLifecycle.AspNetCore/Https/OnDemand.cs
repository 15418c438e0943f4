using System.Net.Security;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Gets a certificate at a name's first handshake. Any client can send any name, so all that is kept for a name is
/// bounded.
/// </summary>
internal sealed class OnDemand(
    AutomaticHttpsOptions options,
    OnDemandApprover approver,
    OnDemandIssuer issuer,
    ICertificateSelector selector,
    TimeProvider time,
    ILogger<OnDemand> logger
)
{
    private const int MaxIssuances = 1000;
    private const int MaxAttempts = MaxIssuances + OnDemandApprover.MaxConcurrentCalls;
    private static readonly TimeSpan WarningInterval = TimeSpan.FromMinutes(1);

    private readonly Lock _lock = new();

    // By name. An attempt asks for approval and then issues, and all handshakes for its name share it.
    private readonly Dictionary<string, Task> _attempts = [];
    private readonly RefusedNames _refused = new(time);
    private long? _lastWarning;

    /// <summary>The certificate to serve, given the one that the store has for the name now, if any.</summary>
    public async ValueTask<SslStreamCertificateContext?> GetAsync(
        string serverName,
        SslStreamCertificateContext? current,
        CancellationToken cancellationToken
    )
    {
        // Near its end, a certificate may have no active renewal, as when its name was removed from the fixed names.
        if (current is not null && !IsInLastTenthOfLife(current.TargetCertificate))
            return current;
        if (!Identifier.TryParse(serverName, out var name, out _) || name.IsWildcard || name.Address is not null)
            return current;

        var attempt = GetOrStartAttempt(name.Value);
        var isCurrentValid = current is not null && TimeLeft(current.TargetCertificate) > TimeSpan.Zero;
        if (attempt is null || isCurrentValid)
            return current;

        await attempt
            .WaitAsync(options.OnDemandTimeout, time, cancellationToken)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return await selector.SelectAsync(name.Value, cancellationToken);
    }

    private TimeSpan TimeLeft(X509Certificate2 certificate) =>
        certificate.NotAfter.ToUniversalTime() - time.GetUtcNow().UtcDateTime;

    private bool IsInLastTenthOfLife(X509Certificate2 certificate) =>
        TimeLeft(certificate) <= (certificate.NotAfter - certificate.NotBefore) / 10;

    /// <summary>Null if the name was refused lately, or too many attempts are running.</summary>
    private Task? GetOrStartAttempt(string name)
    {
        lock (_lock)
        {
            _refused.Prune();
            if (_attempts.TryGetValue(name, out var running))
                return running;
            if (_refused.Contains(name) || _attempts.Count >= MaxAttempts)
                return null;
            if (!approver.TryReserveCall())
                return null;

            var attempt = Task.Run(() => RunAttemptAsync(name), CancellationToken.None);
            _attempts[name] = attempt;
            return attempt;
        }
    }

    private async Task RunAttemptAsync(string name)
    {
        var isIssued = false;
        try
        {
            isIssued = await approver.IsAllowedAsync(name) && await issuer.IssueAsync(name);
        }
        catch (OperationCanceledException)
        {
            Warn(name, "AllowOnDemand took too long, or the host is stopping.");
        }
        catch (Exception exception)
        {
            Warn(name, exception.Message);
        }
        finally
        {
            lock (_lock)
            {
                _attempts.Remove(name);
                if (!isIssued)
                    _refused.Add(name);
            }
        }
    }

    // Logs at most once a minute, or a flood of names would fill the log.
    private void Warn(string name, string cause)
    {
        lock (_lock)
        {
            if (_lastWarning is { } last && time.GetElapsedTime(last) < WarningInterval)
                return;

            _lastWarning = time.GetTimestamp();
        }

        logger.NotOnDemand(name, cause);
    }
}
