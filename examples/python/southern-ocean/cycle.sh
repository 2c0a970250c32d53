set -e
python3 model.py start.nc --members 30
last=start.nc
for day in 05 10 15 20 25 30; do
  python3 model.py forecast-$day.nc --restart $last --days 5
  npx gyre analyse --ensemble forecast-$day.nc --out analysis-$day.nc --force \
    --observations satellite-$day.nc reports.csv --window 5d --std sst=0.3 \
    --method letkf --radius 2000 --vertical-unit m --vertical-radius sst=400 \
    --vertical-radius ship=400 --vertical-radius float=800 --bounds ice=0:1 \
    --withhold 0.15 --seed $day --feedback feedback-$day.csv
  last=analysis-$day.nc
done
