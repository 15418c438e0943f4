using System.Net.Security;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Gets a certificate at a name's first handshake. Everything that a stranger can make it hold has a bound.
/// </summary>
internal sealed class OnDemand(
    AutomaticHttpsOptions options,
    IAutomaticHttps names,
    ICertificateManager manager,
    ICertificateSelector selector,
    IServiceScopeFactory scopes,
    IHostApplicationLifetime host,
    TimeProvider time,
    ILogger<OnDemand> logger
)
{
    private const int MaxQuestions = 64;
    private const int MaxRemembered = 10_000;
    private const int MaxIssuances = 1000;
    private static readonly TimeSpan Minute = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan QuestionTimeout = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private readonly Dictionary<string, Task> _flights = [];
    private readonly HashSet<string> _refused = [];
    private readonly Queue<(string Name, long At)> _refusals = [];
    private readonly Queue<long> _starts = [];
    private int _questions;
    private long? _lastComplaint;

    public async ValueTask<SslStreamCertificateContext?> GetAsync(
        string serverName,
        SslStreamCertificateContext? found,
        CancellationToken cancellationToken
    )
    {
        // One in the last tenth of its life may have a renewal that is retired, as after its name has left the fixed
        // ones.
        var left = found?.TargetCertificate.NotAfter.ToUniversalTime() - time.GetUtcNow().UtcDateTime;
        if (left > (found?.TargetCertificate.NotAfter - found?.TargetCertificate.NotBefore) / 10)
            return found;
        if (
            !Identifier.TryParse(serverName, out var name, out _)
            || name is not { Address: null, IsWildcard: false }
            || Join(name.Value) is not { } flight
            || left > TimeSpan.Zero
        )
        {
            return found;
        }
        await flight
            .WaitAsync(options.OnDemandTimeout, time, cancellationToken)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return await selector.SelectAsync(name.Value, cancellationToken);
    }

    // All handshakes for one name share one question and one issuance.
    private Task? Join(string name)
    {
        lock (_lock)
        {
            while (
                _refusals.TryPeek(out var oldest)
                && (_refusals.Count > MaxRemembered || time.GetElapsedTime(oldest.At) >= Minute)
            )
            {
                _refused.Remove(_refusals.Dequeue().Name);
            }
            if (
                _flights.TryGetValue(name, out var flight)
                || _refused.Contains(name)
                || _questions >= MaxQuestions
                || _flights.Count >= MaxIssuances + MaxQuestions
            )
            {
                return flight;
            }
            _questions++;
            return _flights[name] = Task.Run(() => FlyAsync(name), CancellationToken.None);
        }
    }

    private async Task FlyAsync(string name)
    {
        var isRefused = true;
        try
        {
            if (!await AskAsync(name))
                return;
            if (!TryStart())
            {
                Complain(name, $"More than {options.OnDemandPerMinute} new names have come within a minute.");
                return;
            }

            // A name that failed keeps its renewal, whose back-off then holds for further handshakes too.
            var result = await manager.RenewAsync(
                await names.AddNameAsync(name, host.ApplicationStopping),
                new RenewOptions { TriggeredBy = "on demand" },
                host.ApplicationStopping
            );
            await selector.RefreshAsync(host.ApplicationStopping);
            isRefused =
                result.Outcome != RenewalOutcome.Issued
                || await selector.SelectAsync(name, host.ApplicationStopping) is null;
        }
        catch (Exception exception)
        {
            Complain(
                name,
                exception is OperationCanceledException
                    ? "AllowOnDemand took too long, or the host is stopping."
                    : exception.Message
            );
        }
        finally
        {
            lock (_lock)
            {
                _flights.Remove(name);
                if (isRefused && _refused.Add(name))
                    _refusals.Enqueue((name, time.GetTimestamp()));
            }
        }
    }

    // A callback that hangs keeps its place among the questions, so hung ones cannot pile up.
    private async Task<bool> AskAsync(string name)
    {
        using var deadline = new Deadline(QuestionTimeout, time, host.ApplicationStopping);
        return await Task.Run(async () =>
            {
                try
                {
                    await using var scope = scopes.CreateAsyncScope();
                    return await options.AllowOnDemand!(
                        new OnDemandRequest { Name = name, Services = scope.ServiceProvider },
                        deadline.Token
                    );
                }
                finally
                {
                    lock (_lock)
                        _questions--;
                }
            })
            .WaitAsync(deadline.Token);
    }

    private bool TryStart()
    {
        lock (_lock)
        {
            while (_starts.TryPeek(out var oldest) && time.GetElapsedTime(oldest) >= Minute)
                _starts.Dequeue();
            if (_starts.Count >= options.OnDemandPerMinute)
                return false;
            _starts.Enqueue(time.GetTimestamp());
            return true;
        }
    }

    // Once a minute, or a flood would fill the log.
    private void Complain(string name, string cause)
    {
        lock (_lock)
        {
            if (_lastComplaint is { } last && time.GetElapsedTime(last) < Minute)
                return;
            _lastComplaint = time.GetTimestamp();
        }

        logger.NotOnDemand(name, cause);
    }
}
